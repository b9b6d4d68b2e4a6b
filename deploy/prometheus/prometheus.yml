global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  # The rules expect this name. List each node's `listen`, not the proxy.
  - job_name: cap-gateway
    static_configs:
      - targets: ["127.0.0.1:8080"]
