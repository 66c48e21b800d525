# The monitor with a broker, InfluxDB and Grafana. Every port is published on loopback alone.
#
#   compose/make-env.sh
#   docker compose up --detach --build

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  gustmon:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      GUSTMON_MQTT_URL: mqtt://mosquitto:1883
      GUSTMON_MQTT_USERNAME: gustmon
      GUSTMON_MQTT_PASSWORD: ${MQTT_MONITOR_PASSWORD:?run compose/make-env.sh}
      GUSTMON_INFLUX_URL: http://influxdb:8086
      GUSTMON_INFLUX_ORG: gustmon
      GUSTMON_INFLUX_BUCKET: wind
      GUSTMON_INFLUX_TOKEN: ${INFLUX_TOKEN:?run compose/make-env.sh}
      GUSTMON_HTTP_LISTEN: 0.0.0.0:5006
      GUSTMON_HTTP_TOKEN: ${PANELS_TOKEN:?run compose/make-env.sh}
      GUSTMON_WEBHOOK_URL: ${WEBHOOK_URL:-}
      GUSTMON_WEBHOOK_FORMAT: ${WEBHOOK_FORMAT:-}
      GUSTMON_NOTIFY_URLS: ${NOTIFY_URLS:-}
    ports: ["127.0.0.1:5006:5006"]
    volumes:
      - ./gustmon.toml:/etc/gustmon/gustmon.toml:ro
      - gustmon:/var/lib/gustmon
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 60s
    # Only an order of starting. The monitor waits for either server by itself, and needs neither to be up.
    depends_on: [mosquitto, influxdb]

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    entrypoint: [sh, /start-mosquitto.sh, /mosquitto/config/mosquitto.conf, /tmp]
    command: [mosquitto, -c, /tmp/mosquitto.conf]
    environment:
      MQTT_MONITOR_PASSWORD: ${MQTT_MONITOR_PASSWORD:?run compose/make-env.sh}
      MQTT_FEED_PASSWORD: ${MQTT_FEED_PASSWORD:?run compose/make-env.sh}
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./compose/start-mosquitto.sh:/start-mosquitto.sh:ro
      - mosquitto:/mosquitto/data
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]

  influxdb:
    <<: *service
    image: influxdb:2.9.1
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?run compose/make-env.sh}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?run compose/make-env.sh}
      DOCKER_INFLUXDB_INIT_ORG: gustmon
      DOCKER_INFLUXDB_INIT_BUCKET: wind
      INFLUX_READER_PASSWORD: ${INFLUX_READER_PASSWORD:?run compose/make-env.sh}
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - ./compose/add-influx-reader.sh:/docker-entrypoint-initdb.d/add-influx-reader.sh:ro
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2

  grafana:
    <<: *service
    image: grafana/grafana:12.4.11
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run compose/make-env.sh}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/live.json
      # Control networks are offline.
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_SECURITY_DISABLE_GRAVATAR: "true"
      INFLUX_URL: http://influxdb:8086
      INFLUX_DATABASE: wind
      INFLUX_READER: grafana
      INFLUX_READER_PASSWORD: ${INFLUX_READER_PASSWORD:?run compose/make-env.sh}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    cap_drop: [ALL]
    depends_on: [influxdb]

volumes:
  gustmon:
  mosquitto:
  influxdb:
  influxdb-config:
  grafana:
