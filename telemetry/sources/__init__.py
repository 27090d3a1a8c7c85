"""Where readings come from: a broker and its payloads, files, and InfluxDB."""
