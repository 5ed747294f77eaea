apiVersion: 1
providers:
  - {name: Gridhood, type: file, options: {path: /etc/grafana/dashboards}}
