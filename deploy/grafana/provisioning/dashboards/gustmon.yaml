apiVersion: 1
providers:
  - name: gustmon
    folder: Gust Monitor
    type: file
    options:
      path: /etc/grafana/dashboards
