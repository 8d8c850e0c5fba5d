# Scrapes pvsense boards. Run: prometheus --config.file=prometheus.yml
rule_files:
  - prometheus-alerts.yml

scrape_configs:
  - job_name: pvsense
    scrape_interval: 30s
    scrape_timeout: 15s  # a board serves one reply at a time
    static_configs:
      - targets:  # one line a board; `status` on its console gives the address
          - roof-east.lan:80
          - roof-west.lan:80
