# What is read from the database is the same on every node, so these take the max, not the sum.
groups:
  - name: cap-gateway
    rules:
      - alert: CapGatewayDown
        expr: absent(up{job="cap-gateway"} == 1)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No node answers"
          description: "Alerts are not being taken. Read the gateway's log, and run `cap-gateway doctor`."

      - alert: CapGatewayNodeDown
        expr: up{job="cap-gateway"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: "Any other node carries on. Read this node's log."

      - alert: CapGatewayStoreDown
        expr: cap_gateway_store_up == 0
        for: 20s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot use its database"
          description: "It answers alerts with 503. Check the database and its disk."

      - alert: CapGatewayBroadcastHeld
        expr: max(cap_gateway_held_deliveries) > 0
        labels: {severity: critical}
        annotations:
          summary: "A cell broadcast waits for an operator"
          description: "Release or discard it in the console."

      - alert: CapGatewayWarningMissed
        expr: max by (cause) (cap_gateway_open_misses) > 0
        labels: {severity: critical}
        annotations:
          summary: "A public warning has missed someone: {{ $labels.cause }}"
          description: "The console's board names the alert and its places, and says what to do."

      - alert: CapGatewayProblem
        expr: max by (code) (cap_gateway_open_problems) > 0
        labels: {severity: critical}
        annotations:
          summary: "The gateway itself has a problem: {{ $labels.code }}"
          description: "The console's board says what is wrong, and what to do."

      - alert: CapGatewayDeliveryLate
        expr: max by (partner, channel) (cap_gateway_oldest_waiting_seconds) > 30
        labels: {severity: critical}
        annotations:
          summary: "A delivery to {{ $labels.partner }} has waited for over 30 s"
          description: "The console shows the partner's last reply, and whether it is paused."

      - alert: CapGatewayDeliveryLost
        expr: max by (partner, channel) (increase(cap_gateway_undelivered_total[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "A delivery to {{ $labels.partner }} failed or expired"
          description: "Find the reason in the console, and replay the alert if it is still live."

      - alert: CapGatewayAlertRefused
        expr: max by (source) (increase(cap_gateway_refused_alerts_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "An alert from {{ $labels.source }} was refused"
          description: "The audit log has the cause and the bytes. Tell the sender."

      - alert: CapGatewayAlertConflict
        expr: max(increase(cap_gateway_alerts_total{result="conflict"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "An alert came again with other content"
          description: "The second was not sent. Ask the sender for an Update."

      - alert: CapGatewayLinkDown
        expr: max by (partner, channel) (cap_gateway_link_up) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The link test to {{ $labels.partner }} fails"
          description: "`cap-gateway partner test` names the cause."

      - alert: CapGatewaySourceStale
        expr: max by (source) (cap_gateway_source_stale) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The source {{ $labels.source }} is silent"
          description: "Its warnings may be missed. `cap-gateway doctor` shows why a poll fails."

      - alert: CapGatewayLeftPaused
        expr: max by (partner, channel) (cap_gateway_paused) == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.partner }} has been paused for 30 minutes"
          description: "It gets no warnings until an operator resumes it."

      - alert: CapGatewayCertificateExpiring
        expr: cap_gateway_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.use }} expires within 14 days"
          description: "Renew it, then reload the gateway."

      - alert: CapGatewayAuditUnsigned
        expr: cap_gateway_audit_checkpoints_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} makes no checkpoints of the audit log"
          description: "Its log says why. Run `cap-gateway audit verify`."
