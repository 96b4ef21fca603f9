# Each replica reports its own opinion, and a faulty one may lie. So an alert about another member
# needs most of the replicas that report. A replica that is down reports nothing, and one that
# keeps crashing is well for moments, so neither silence nor one good sample ends an alert.
groups:
  - name: swle
    rules:
      # A replica that has reported within a day, and no longer does, counts as not ready.
      - record: replica:swle_ready:last_day
        expr: |
          max by (cluster_id, replica) (swle_ready)
            or 0 * max by (cluster_id, replica) (last_over_time(swle_ready[1d]))

      # The members, in the opinion of at least half of those that report.
      - record: replica:swle_member:agreed
        expr: |
          label_replace(
            sum by (cluster_id, member) (swle_member)
              >= on (cluster_id) group_left count by (cluster_id) (swle_members) / 2,
            "replica", "$1", "member", "(.*)"
          )

      # Candidates and removed members do not count, unless too few report to say who they are.
      - record: replica:swle_ready:or_zero
        expr: |
          replica:swle_ready:last_day and on (cluster_id, replica) replica:swle_member:agreed
            or replica:swle_ready:last_day unless on (cluster_id) count by (cluster_id) (swle_members) > 2

      - alert: SwleNotReporting
        expr: absent(swle_ready)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No replica reports; they are all down, or Prometheus cannot scrape them"

      # With a quorum over two thirds are ready, and without one only those that lie.
      - alert: SwleNoQuorum
        expr: avg by (cluster_id) (avg_over_time(replica:swle_ready:or_zero[1m])) < 0.5
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Most replicas of {{ $labels.cluster_id }} are down or not ready, so it has no quorum"

      - alert: SwleReplicaDown
        expr: avg_over_time(up{job="swle"}[2m]) < 0.5
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes"

      - alert: SwleReplicaNotReady
        expr: avg_over_time(replica:swle_ready:or_zero[4m]) < 0.5
        for: 3m
        labels: { severity: warning }
        annotations:
          summary: "Replica {{ $labels.replica }} is down or not ready; swle status says why"

      # A replica that catches up may be behind, but not for long. A candidate, -1, may wait.
      - alert: SwleEpochsDiffer
        expr: |
          swle_epoch{replica!="-1"}
            != on (cluster_id) group_left ceil(quantile by (cluster_id) (0.5, swle_epoch{replica!="-1"}))
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Replica {{ $labels.replica }} stays in another epoch than most; see its log and its release"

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
        expr: |
          avg by (cluster_id, member) (avg_over_time(swle_eligible[5m])) < 0.5
            unless avg by (cluster_id, member) (swle_member) < 0.5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Replica {{ $labels.member }} is left off most ballots; swle status says why"

      - alert: SwleMemberSlow
        expr: |
          quantile by (cluster_id, member) (0.5, swle_pace_seconds / ignoring (member) group_left () (swle_median_pace_seconds > 0))
            and avg by (cluster_id, member) (avg_over_time(swle_excluded{reason="slow"}[5m])) > 0.5
            unless avg by (cluster_id, member) (swle_member) < 0.5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Replica {{ $labels.member }} is passed over as slow, at {{ $value | printf "%.1f" }} times the median; check its disk, CPU and links'

      - alert: SwlePeerUnreachable
        expr: |
          avg by (cluster_id, peer) (1 - avg_over_time(swle_peer_state{state="up"}[3m])) > 0.5
            unless avg by (cluster_id, peer) (label_replace(swle_member, "peer", "$1", "member", "(.*)")) < 0.5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Most replicas find replica {{ $labels.peer }} down, silent or behind"

      # One report is enough here, since its proof can be checked. It outlasts its reporter.
      - alert: SwleEquivocation
        expr: max by (cluster_id, member) (max_over_time(swle_equivocator[1d])) == 1
        labels: { severity: critical }
        annotations:
          summary: "Replica {{ $labels.member }} signed conflicting votes; its key may be in use twice"

      - alert: SwleStateDiffers
        expr: swle_diverged_height > 0
        labels: { severity: critical }
        annotations:
          summary: "The state of replica {{ $labels.replica }} differs from that of the others at height {{ $value | printf \"%.0f\" }}"

      # The median, so that one replica can neither raise it nor hide it.
      - alert: SwleStoreNearQuota
        expr: quantile by (cluster_id) (0.5, swle_state_bytes / swle_quota_bytes) > 0.8
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The store is at {{ $value | humanizePercentage }} of its quota; trim the log, delete keys or raise quotaBytes"

      - alert: SwleDiskFault
        expr: max_over_time(swle_disk_fault[1m]) == 1
        for: 90s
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

      - alert: SwleLogLosesLines
        expr: increase(swle_log_dropped_lines_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Replica {{ $labels.replica }} drops lines of its log; check what reads its standard error"
