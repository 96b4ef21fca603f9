# Scrapes the cluster that `swle init` makes by default. See docs/observability.md for TLS and tokens.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: swle
    static_configs:
      - targets: ["127.0.0.1:7401", "127.0.0.1:7403", "127.0.0.1:7405", "127.0.0.1:7407"]
