apiVersion: 1
providers:
  - name: Hurstream
    type: file
    options:
      path: /etc/grafana/dashboards
