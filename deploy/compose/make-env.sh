#!/bin/sh
# Writes .env beside compose.yaml, with a random value for each secret.
set -eu

file="$(dirname "$0")/../.env"
if [ -e "$file" ]; then
    echo ".env exists and is left as it is: InfluxDB and Grafana keep the passwords of their first start." >&2
    exit 1
fi

umask 077
{
    for name in MQTT_MONITOR_PASSWORD MQTT_FEED_PASSWORD PANELS_TOKEN \
        INFLUX_TOKEN INFLUX_ADMIN_PASSWORD INFLUX_READER_PASSWORD GRAFANA_ADMIN_PASSWORD; do
        echo "$name=$(od -An -N20 -tx1 /dev/urandom | tr -d ' \n')"
    done
    echo
    echo "# To notify people, give an address in single quotes, and json, slack or teams."
    echo "#WEBHOOK_URL=''"
    echo "#WEBHOOK_FORMAT=slack"
    echo "#NOTIFY_URLS=''"
} >"$file"
echo "Wrote the passwords to .env." >&2
