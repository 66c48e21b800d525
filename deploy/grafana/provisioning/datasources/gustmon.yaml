# Grafana fills in the variables from its environment. The dashboards find the datasource by its uid.
apiVersion: 1
datasources:
  - name: Gust Monitor
    uid: gustmon
    type: influxdb
    access: proxy
    url: $INFLUX_URL
    user: $INFLUX_READER
    jsonData:
      version: InfluxQL
      dbName: $INFLUX_DATABASE
      httpMode: POST
      timeInterval: 1s
    secureJsonData:
      password: $INFLUX_READER_PASSWORD
