groups:
  - name: gridhood
    rules:
      - alert: GridhoodServiceDown
        # A stopped container leaves DNS, so its target is absent rather than down.
        expr: |
          max by (job) (up{job=~"weather|prices|forecast|scenario|clock|optimiser|kpi|bridge|gateway"}) == 0
          or absent(up{job="weather"}) or absent(up{job="prices"}) or absent(up{job="forecast"})
          or absent(up{job="scenario"}) or absent(up{job="clock"}) or absent(up{job="optimiser"})
          or absent(up{job="kpi"}) or absent(up{job="bridge"}) or absent(up{job="gateway"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No replica of {{ $labels.job }} answers. Runs wait until one is back."

      - alert: GridhoodServiceNotReady
        expr: sum by (service) (rate(gridhood_http_requests_total{route="/readyz", status="503"}[1m])) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} is not ready. Its /readyz names what it waits for."

      - alert: GridhoodEventsStuck
        expr: min_over_time(gridhood_outbox_pending[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} holds events that Kafka has not confirmed. They are kept and sent later."

      - alert: GridhoodDeadLetters
        expr: sum by (service) (increase(gridhood_dead_letters_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} gave up on a message. Its log gives the reason under 'dead letter'."

      - alert: GridhoodRequestsFail
        expr: |
          sum by (service) (rate(gridhood_http_requests_total{status=~"5..", route!~"/healthz|/readyz|/metrics"}[5m]))
          / sum by (service) (rate(gridhood_http_requests_total{route!~"/healthz|/readyz|/metrics"}[5m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 5% of the requests to {{ $labels.service }} fail."
