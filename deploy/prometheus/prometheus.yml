global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: pitplan
    # For several fleets, give each one's targets a label `fleet`: see docs/fleets.md.
    # Compose's DNS gives one address for each replica of the worker.
    dns_sd_configs:
      - names: [worker]
        type: A
        port: 8750
        refresh_interval: 15s
