"""Where results are sent: InfluxDB, an MQTT topic, and notifications."""
