# For `promtool test rules`. One sample a minute; each test also has a healthy service that must stay quiet.
rule_files: [../../infra/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="weather"}', values: 1+0x9}
      - {series: 'up{job="prices"}', values: 1+0x9}
      - {series: 'up{job="forecast"}', values: 1+0x9}
      - {series: 'up{job="scenario"}', values: 1+0x9}
      - {series: 'up{job="clock", instance="a"}', values: 1+0x9}
      - {series: 'up{job="clock", instance="b"}', values: 0+0x9}
      - {series: 'up{job="optimiser"}', values: 1 1 1 1 stale}
      - {series: 'up{job="kpi"}', values: 1+0x9}
      - {series: 'up{job="bridge"}', values: 1+0x9}
      - {series: 'up{job="gateway"}', values: 1 1 1 1 0+0x5}
    alert_rule_test:
      - {eval_time: 5m, alertname: GridhoodServiceDown}
      - eval_time: 7m
        alertname: GridhoodServiceDown
        exp_alerts:
          - exp_labels: {job: gateway, severity: critical}
            exp_annotations: {summary: No replica of gateway answers. Runs wait until one is back.}
          - exp_labels: {job: optimiser, severity: critical}
            exp_annotations: {summary: No replica of optimiser answers. Runs wait until one is back.}

  - interval: 15s
    input_series:
      - {series: 'gridhood_http_requests_total{service="kpi", route="/readyz", status="503"}', values: 0+1x40}
      - {series: 'gridhood_http_requests_total{service="clock", route="/readyz", status="503"}', values: 0 1 2+0x38}
    alert_rule_test:
      - eval_time: 5m
        alertname: GridhoodServiceNotReady
        exp_alerts:
          - exp_labels: {service: kpi, severity: critical}
            exp_annotations: {summary: kpi is not ready. Its /readyz names what it waits for.}
      - {eval_time: 9m, alertname: GridhoodRequestsFail}

  - interval: 1m
    input_series:
      - {series: 'gridhood_outbox_pending{service="clock"}', values: 0 3+1x14}
      - {series: 'gridhood_outbox_pending{service="kpi"}', values: 0 9 9 0 9 9 0 9 9 0 9 9 0 9 9}
      - {series: 'gridhood_dead_letters_total{service="clock"}', values: 0 0 1+0x30}
      - {series: 'gridhood_dead_letters_total{service="kpi"}', values: 4+0x32}
      # 10 of 100 fail at the gateway, 1 of 100 at the clock.
      - {series: 'gridhood_http_requests_total{service="gateway", route="/runs", status="200"}', values: 0+90x14}
      - {series: 'gridhood_http_requests_total{service="gateway", route="/runs", status="500"}', values: 0+10x14}
      - {series: 'gridhood_http_requests_total{service="clock", route="/runs", status="200"}', values: 0+99x14}
      - {series: 'gridhood_http_requests_total{service="clock", route="/runs", status="500"}', values: 0+1x14}
    alert_rule_test:
      - eval_time: 13m
        alertname: GridhoodEventsStuck
        exp_alerts:
          - exp_labels: {service: clock, severity: warning}
            exp_annotations: {summary: clock holds events that Kafka has not confirmed. They are kept and sent later.}
      - eval_time: 3m
        alertname: GridhoodDeadLetters
        exp_alerts:
          - exp_labels: {service: clock, severity: warning}
            exp_annotations: {summary: clock gave up on a message. Its log gives the reason under 'dead letter'.}
      - {eval_time: 20m, alertname: GridhoodDeadLetters}
      - eval_time: 10m
        alertname: GridhoodRequestsFail
        exp_alerts:
          - exp_labels: {service: gateway, severity: warning}
            exp_annotations: {summary: Over 5% of the requests to gateway fail.}
