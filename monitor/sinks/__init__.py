"""Where records go: InfluxDB, MQTT, the log and a webhook. Also the policy that decides what reaches people."""
