# Each replica reports its own opinion, and a faulty one may lie. So an alert about another member
# needs most of the replicas that report.
groups:
  - name: swle
    rules:
      - alert: SwleReplicaDown
        expr: up{job="swle"} == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes"

      - alert: SwleReplicaNotReady
        expr: swle_ready == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Replica {{ $labels.replica }} is not ready; /readyz says why"

      - alert: SwleNoQuorum
        expr: max by (cluster_id) (swle_ready) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No replica of {{ $labels.cluster_id }} is in touch with a quorum"

      # An idle cluster commits nothing either, hence the waiting requests.
      - alert: SwleCommitsStalled
        expr: min_over_time(swle_pending_requests[2m]) > 0 and changes(swle_height[2m]) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Requests wait at replica {{ $labels.replica }} and nothing commits"

      - alert: SwleLeaderTimesOut
        expr: quantile by (cluster_id, leader) (0.5, increase(swle_timeouts_total[10m])) > 10
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Views led by replica {{ $labels.leader }} keep timing out"

      - alert: SwleMemberExcluded
        expr: avg by (cluster_id, member) (swle_eligible) < 0.5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Replica {{ $labels.member }} is left off most ballots; swle status says why"

      - alert: SwlePeerUnreachable
        expr: avg by (cluster_id, peer) (1 - swle_peer_state{state="up"}) > 0.5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Most replicas find replica {{ $labels.peer }} down, silent or behind"

      # One report is enough here, since its proof can be checked.
      - alert: SwleEquivocation
        expr: max by (cluster_id, member) (swle_equivocator) == 1
        labels: { severity: critical }
        annotations:
          summary: "Replica {{ $labels.member }} signed conflicting votes; its key may be in use twice"

      - alert: SwleDiskFault
        expr: swle_disk_fault == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Replica {{ $labels.replica }} cannot write and has stopped voting"

      - alert: SwleSlowDisk
        expr: histogram_quantile(0.99, rate(swle_disk_sync_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Disk syncs at replica {{ $labels.replica }} take over 100 ms"

      - alert: SwleMessagesRejected
        expr: rate(swle_rejected_messages_total{reason!="future-view"}[5m]) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Replica {{ $labels.replica }} keeps refusing messages: {{ $labels.reason }}"
