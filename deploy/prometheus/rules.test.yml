# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: one node down is a warning, and both down is critical
    interval: 1m
    input_series:
      - {series: 'up{job="cap-gateway", instance="a"}', values: 1 0x20}
      - {series: 'up{job="cap-gateway", instance="b"}', values: 1x9 0x11}
    promql_expr_test:
      - {expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 2m}
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="CapGatewayNodeDown"}', value: 1}
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="CapGatewayNodeDown"}', value: 2}
          - {labels: '{alertname="CapGatewayDown"}', value: 1}

  - name: nothing fires for an hour; then each fault fires once, though two nodes report it
    interval: 1m
    input_series:
      - {series: 'up{job="cap-gateway"}', values: 1x130}
      - {series: cap_gateway_store_up, values: 1x60 0x70}
      - {series: cap_gateway_audit_checkpoints_up, values: 1x60 0x70}
      - {series: 'cap_gateway_open_problems{code="disk_low", instance="a"}', values: 0x60 1x70}
      - {series: 'cap_gateway_open_problems{code="disk_low", instance="b"}', values: 0x60 1x70}
      - {series: 'cap_gateway_held_deliveries{partner="p", instance="a"}', values: 0x60 1x70}
      - {series: 'cap_gateway_held_deliveries{partner="p", instance="b"}', values: 0x60 1x70}
      - {series: 'cap_gateway_oldest_waiting_seconds{partner="p", instance="a"}', values: 29x60 31x70}
      - {series: 'cap_gateway_oldest_waiting_seconds{partner="p", instance="b"}', values: 29x60 32x70}
      - {series: 'cap_gateway_undelivered_total{partner="p"}', values: 4x120 5x10}
      - {series: 'cap_gateway_refused_alerts_total{source="s"}', values: 0x120 1x10}
      - {series: 'cap_gateway_alerts_total{result="received"}', values: 0+1x130}
      - {series: 'cap_gateway_alerts_total{result="conflict"}', values: 0x120 1x10}
      - {series: 'cap_gateway_open_misses{cause="bulletin_missed"}', values: 0x60 1x70}
      - {series: 'cap_gateway_link_up{partner="p"}', values: 1x60 0x70}
      - {series: 'cap_gateway_source_stale{source="s"}', values: 0x60 1x70}
      - {series: 'cap_gateway_paused{partner="p"}', values: 0x40 1x90}
      # Fourteen days and a minute.
      - {series: cap_gateway_certificate_expiry_timestamp_seconds, values: 1209660x130}
    promql_expr_test:
      - {expr: *firing, eval_time: 60m}
      - expr: *firing
        eval_time: 125m
        exp_samples:
          - {labels: '{alertname="CapGatewayStoreDown"}', value: 1}
          - {labels: '{alertname="CapGatewayAuditUnsigned"}', value: 1}
          - {labels: '{alertname="CapGatewayBroadcastHeld"}', value: 1}
          - {labels: '{alertname="CapGatewayWarningMissed"}', value: 1}
          - {labels: '{alertname="CapGatewayProblem"}', value: 1}
          - {labels: '{alertname="CapGatewayDeliveryLate"}', value: 1}
          - {labels: '{alertname="CapGatewayDeliveryLost"}', value: 1}
          - {labels: '{alertname="CapGatewayAlertRefused"}', value: 1}
          - {labels: '{alertname="CapGatewayAlertConflict"}', value: 1}
          - {labels: '{alertname="CapGatewayLinkDown"}', value: 1}
          - {labels: '{alertname="CapGatewaySourceStale"}', value: 1}
          - {labels: '{alertname="CapGatewayLeftPaused"}', value: 1}
          - {labels: '{alertname="CapGatewayCertificateExpiring"}', value: 1}

  - name: a restart, which sets the counters to zero, is no loss
    interval: 1m
    input_series:
      - {series: 'up{job="cap-gateway"}', values: 1x20}
      - {series: 'cap_gateway_undelivered_total{partner="p"}', values: 3x10 0x10}
    promql_expr_test:
      - {expr: *firing, eval_time: 15m}
