"""OPC UA: sessions, subscriptions, the server's history, and drafts of sensors."""
