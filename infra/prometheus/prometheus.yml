global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: gateway
    static_configs:
      - targets: ["gateway:8000"]
  # By DNS, so that each replica of `docker compose up --scale` is scraped.
  - job_name: services
    dns_sd_configs:
      - names: [weather, prices, forecast, scenario, clock, optimiser, kpi, bridge]
        type: A
        port: 8000
    relabel_configs:
      - {source_labels: [__meta_dns_name], target_label: job}
