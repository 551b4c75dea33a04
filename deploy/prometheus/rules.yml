# Alerts about the service itself. docs/operations.md says what to do about each.
# Every API process reports the same service-wide figures, so take their maximum, never their sum.
groups:
  - name: modewatch
    rules:
      - alert: ModewatchDown
        expr: absent(up{job="modewatch"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No Modewatch API answers Prometheus, so windows may not be getting in.

      - alert: ModewatchRedisDown
        expr: min by (job) (modewatch_storage_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The API cannot reach Redis, and refuses windows.

      - alert: ModewatchNoWorkers
        expr: max by (job) (modewatch_workers) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker runs, so no window is checked and no alarm is raised or sent.

      - alert: ModewatchPartitionUnowned
        expr: max by (job) (modewatch_partitions_unowned) > 0 and max by (job) (modewatch_workers) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} partitions have no worker, and their sensors go unchecked."

      - alert: ModewatchBacklogOld
        expr: max by (job) (modewatch_backlog_oldest_seconds) > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A window has waited {{ $value | humanizeDuration }} for a worker.

      - alert: ModewatchIngestRefused
        expr: >-
          sum by (job) (max by (job, route, method, status) (rate(modewatch_http_requests_total{
            route=~"/v1/sensors/.*/(windows|samples)", status=~"429|503"}[5m]))) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Sensors keep being told to try again later.

      - alert: ModewatchServerErrors
        # A route's first 500 starts a new series, in which increase() would see no rise.
        expr: >-
          max by (job, route) (modewatch_http_requests_total{status="500"}) > (
            max by (job, route) (modewatch_http_requests_total{status="500"} offset 15m)
            or max by (job, route) (modewatch_http_requests_total) * 0
              and on (job) modewatch_storage_up offset 15m == 1)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.route }} has answered with an internal error."

      - alert: ModewatchWindowsFailing
        expr: max by (job) (increase(modewatch_windows_failed_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: The engine has failed on some windows, which went unchecked.

      - alert: ModewatchRedisMemoryHigh
        expr: max by (job) (modewatch_storage_used_bytes / (modewatch_storage_limit_bytes > 0)) > 0.85
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Redis is {{ $value | humanizePercentage }} full, and refuses windows at its limit.

      - alert: ModewatchArchiveFailing
        expr: max by (job) (modewatch_archive_failing == 1 or modewatch_archive_overdue_seconds > 600)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The archive is failing or behind, so records are gathering in Redis.

      - alert: ModewatchArchiveLost
        expr: max by (job, what) (increase(modewatch_archive_lost_total[1h])) > 0
        labels: {severity: critical}
        annotations:
          summary: Unarchived {{ $labels.what }} were given up, to keep Redis from filling.

      - alert: ModewatchDeliveryStuck
        expr: max by (job, target) (modewatch_outbox_pending_events) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} alarm events wait for {{ $labels.target }}."

      - alert: ModewatchDeliveryDropped
        expr: max by (job) (increase(modewatch_deliveries_total{outcome="dropped"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: An alarm event was given up without reaching its target.
