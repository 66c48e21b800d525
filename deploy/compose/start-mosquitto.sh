#!/bin/sh
# Usage: start-mosquitto.sh CONFIGURATION FOLDER COMMAND...
# Writes the users, and the configuration as a container needs it, to FOLDER. Then runs the command.
set -eu

configuration=$1
folder=$2
shift 2

umask 077
: >"$folder/passwords"
mosquitto_passwd -b "$folder/passwords" gustmon "${MQTT_MONITOR_PASSWORD:?}"
mosquitto_passwd -b "$folder/passwords" feed "${MQTT_FEED_PASSWORD:?}"

# A container's loopback is its own, so the listener must be wider. Compose publishes it on the host's loopback alone.
sed -e "s|^password_file .*|password_file $folder/passwords|" \
    -e 's|^listener 1883 127\.0\.0\.1$|listener 1883|' "$configuration" >"$folder/mosquitto.conf"

exec "$@"
