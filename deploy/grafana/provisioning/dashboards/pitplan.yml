apiVersion: 1
providers:
  - name: pitplan
    folder: pitplan
    type: file
    options:
      path: /etc/grafana/dashboards
