# promtool test rules deploy/monitoring/alerts_test.yml
rule_files:
  - alerts.yml
evaluation_interval: 15s

tests:
  - name: one replica fails, then the quorum does
    interval: 1m
    input_series:
      - series: 'up{job="swle",instance="a"}'
        values: 1 0x20
      - series: 'swle_ready{cluster_id="c",replica="0"}'
        values: 0x20
      - series: 'swle_ready{cluster_id="c",replica="1"}'
        values: 1x10 0x10
    alert_rule_test:
      - eval_time: 1m
        alertname: SwleReplicaDown
        exp_alerts: []
      - eval_time: 4m
        alertname: SwleReplicaDown
        exp_alerts:
          - exp_labels: { severity: warning, job: swle, instance: a }
            exp_annotations:
              summary: "a does not answer scrapes"
      - eval_time: 6m
        alertname: SwleReplicaNotReady
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, replica: "0" }
            exp_annotations:
              summary: "Replica 0 is down or not ready; swle status says why"
      - eval_time: 10m
        alertname: SwleNotReporting
        exp_alerts: []
      - eval_time: 10m
        alertname: SwleNoQuorum
        exp_alerts: []
      - eval_time: 13m
        alertname: SwleNoQuorum
        exp_alerts:
          - exp_labels: { severity: critical, cluster_id: c }
            exp_annotations:
              summary: "Most replicas of c are down or not ready, so it has no quorum"

  - name: a stall is told from idleness and from load
    interval: 1m
    input_series:
      - series: 'swle_pending_requests{cluster_id="c",replica="0"}'
        values: 0x9
      - series: 'swle_pending_requests{cluster_id="c",replica="1"}'
        values: 5x9
      - series: 'swle_pending_requests{cluster_id="c",replica="2"}'
        values: 5x9
      - series: 'swle_height{cluster_id="c",replica="0"}'
        values: 7x9
      - series: 'swle_height{cluster_id="c",replica="1"}'
        values: 7+100x9
      - series: 'swle_height{cluster_id="c",replica="2"}'
        values: 7x9
    alert_rule_test:
      - eval_time: 5m
        alertname: SwleCommitsStalled
        exp_alerts:
          - exp_labels: { severity: critical, cluster_id: c, replica: "2" }
            exp_annotations:
              summary: "Requests wait at replica 2 and nothing commits"

  - name: all blame replica 3, and only one blames replica 4
    interval: 1m
    input_series:
      - series: 'swle_timeouts_total{cluster_id="c",replica="0",leader="3"}'
        values: 0+3x20
      - series: 'swle_eligible{cluster_id="c",replica="0",member="3"}'
        values: 0x20
      - series: 'swle_peer_state{cluster_id="c",replica="0",peer="3",state="up"}'
        values: 0x20
      - series: 'swle_timeouts_total{cluster_id="c",replica="1",leader="3"}'
        values: 0+3x20
      - series: 'swle_eligible{cluster_id="c",replica="1",member="3"}'
        values: 0x20
      - series: 'swle_peer_state{cluster_id="c",replica="1",peer="3",state="up"}'
        values: 0x20
      - series: 'swle_timeouts_total{cluster_id="c",replica="2",leader="3"}'
        values: 0+3x20
      - series: 'swle_eligible{cluster_id="c",replica="2",member="3"}'
        values: 0x20
      - series: 'swle_peer_state{cluster_id="c",replica="2",peer="3",state="up"}'
        values: 0x20
      - series: 'swle_timeouts_total{cluster_id="c",replica="0",leader="4"}'
        values: 0+99x20
      - series: 'swle_eligible{cluster_id="c",replica="0",member="4"}'
        values: 0x20
      - series: 'swle_peer_state{cluster_id="c",replica="0",peer="4",state="up"}'
        values: 0x20
      - series: 'swle_timeouts_total{cluster_id="c",replica="1",leader="4"}'
        values: 0x20
      - series: 'swle_eligible{cluster_id="c",replica="1",member="4"}'
        values: 1x20
      - series: 'swle_peer_state{cluster_id="c",replica="1",peer="4",state="up"}'
        values: 1x20
      - series: 'swle_timeouts_total{cluster_id="c",replica="2",leader="4"}'
        values: 0x20
      - series: 'swle_eligible{cluster_id="c",replica="2",member="4"}'
        values: 1x20
      - series: 'swle_peer_state{cluster_id="c",replica="2",peer="4",state="up"}'
        values: 1x20
    alert_rule_test:
      - eval_time: 16m
        alertname: SwleLeaderTimesOut
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, leader: "3" }
            exp_annotations:
              summary: "Views led by replica 3 keep timing out"
      - eval_time: 16m
        alertname: SwleMemberExcluded
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, member: "3" }
            exp_annotations:
              summary: "Replica 3 is left off most ballots; swle status says why"
      - eval_time: 16m
        alertname: SwlePeerUnreachable
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, peer: "3" }
            exp_annotations:
              summary: "Most replicas find replica 3 down, silent or behind"

  - name: a slow member is named with its pace, but not on the word of one replica
    interval: 1m
    input_series:
      - series: 'swle_median_pace_seconds{cluster_id="c",replica="0"}'
        values: 0.005x12
      - series: 'swle_pace_seconds{cluster_id="c",replica="0",member="3"}'
        values: 0.1x12
      - series: 'swle_excluded{cluster_id="c",replica="0",member="3",reason="slow"}'
        values: 1x12
      - series: 'swle_pace_seconds{cluster_id="c",replica="0",member="1"}'
        values: 9x12
      - series: 'swle_excluded{cluster_id="c",replica="0",member="1",reason="slow"}'
        values: 1x12
      - series: 'swle_median_pace_seconds{cluster_id="c",replica="1"}'
        values: 0.005x12
      - series: 'swle_pace_seconds{cluster_id="c",replica="1",member="3"}'
        values: 0.1x12
      - series: 'swle_excluded{cluster_id="c",replica="1",member="3",reason="slow"}'
        values: 1x12
      - series: 'swle_pace_seconds{cluster_id="c",replica="1",member="1"}'
        values: 0.005x12
      - series: 'swle_excluded{cluster_id="c",replica="1",member="1",reason="slow"}'
        values: 0x12
      - series: 'swle_median_pace_seconds{cluster_id="c",replica="2"}'
        values: 0.005x12
      - series: 'swle_pace_seconds{cluster_id="c",replica="2",member="3"}'
        values: 0.1x12
      - series: 'swle_excluded{cluster_id="c",replica="2",member="3",reason="slow"}'
        values: 1x12
      - series: 'swle_pace_seconds{cluster_id="c",replica="2",member="1"}'
        values: 0.005x12
      - series: 'swle_excluded{cluster_id="c",replica="2",member="1",reason="slow"}'
        values: 0x12
    alert_rule_test:
      - eval_time: 4m
        alertname: SwleMemberSlow
        exp_alerts: []
      - eval_time: 10m
        alertname: SwleMemberSlow
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, member: "3" }
            exp_annotations:
              summary: "Replica 3 is passed over as slow, at 20.0 times the median; check its disk, CPU and links"

  - name: equivocation and rejected messages
    interval: 1m
    input_series:
      - series: 'swle_equivocator{cluster_id="c",replica="0",member="3"}'
        values: 0 0 1x20
      - series: 'swle_rejected_messages_total{cluster_id="c",replica="0",reason="signature"}'
        values: 0+120x20
      - series: 'swle_rejected_messages_total{cluster_id="c",replica="0",reason="future-view"}'
        values: 0+120x20
    alert_rule_test:
      - eval_time: 1m
        alertname: SwleEquivocation
        exp_alerts: []
      - eval_time: 2m
        alertname: SwleEquivocation
        exp_alerts:
          - exp_labels: { severity: critical, cluster_id: c, member: "3" }
            exp_annotations:
              summary: "Replica 3 signed conflicting votes; its key may be in use twice"
      - eval_time: 18m
        alertname: SwleMessagesRejected
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, replica: "0", reason: signature }
            exp_annotations:
              summary: "Replica 0 keeps refusing messages: signature"

  - name: failing and slow disks
    interval: 1m
    input_series:
      - series: 'swle_disk_fault{cluster_id="c",replica="0"}'
        values: 1x20
      - series: 'swle_disk_fault{cluster_id="c",replica="1"}'
        values: 0x20
      - series: 'swle_disk_sync_seconds_bucket{cluster_id="c",replica="0",le="0.1"}'
        values: 0+50x20
      - series: 'swle_disk_sync_seconds_bucket{cluster_id="c",replica="0",le="1"}'
        values: 0+100x20
      - series: 'swle_disk_sync_seconds_bucket{cluster_id="c",replica="0",le="+Inf"}'
        values: 0+100x20
      - series: 'swle_disk_sync_seconds_bucket{cluster_id="c",replica="1",le="0.1"}'
        values: 0+100x20
      - series: 'swle_disk_sync_seconds_bucket{cluster_id="c",replica="1",le="1"}'
        values: 0+100x20
      - series: 'swle_disk_sync_seconds_bucket{cluster_id="c",replica="1",le="+Inf"}'
        values: 0+100x20
    alert_rule_test:
      - eval_time: 2m
        alertname: SwleDiskFault
        exp_alerts:
          - exp_labels: { severity: critical, cluster_id: c, replica: "0" }
            exp_annotations:
              summary: "Replica 0 cannot write and has stopped voting"
      - eval_time: 15m
        alertname: SwleSlowDisk
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, replica: "0" }
            exp_annotations:
              summary: "Disk syncs at replica 0 take over 100 ms"

  - name: all replicas go down, and stay down
    interval: 1m
    input_series:
      - series: 'swle_ready{cluster_id="c",replica="0"}'
        values: 1x4 stale
      - series: 'swle_ready{cluster_id="c",replica="1"}'
        values: 1x4 stale
      - series: 'swle_ready{cluster_id="c",replica="2"}'
        values: 1x4 stale
      - series: 'swle_ready{cluster_id="c",replica="3"}'
        values: 1x4 stale
    alert_rule_test:
      - eval_time: 4m
        alertname: SwleNoQuorum
        exp_alerts: []
      - eval_time: 8m
        alertname: SwleNoQuorum
        exp_alerts:
          - exp_labels: { severity: critical, cluster_id: c }
            exp_annotations:
              summary: "Most replicas of c are down or not ready, so it has no quorum"
      - eval_time: 8m
        alertname: SwleNotReporting
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "No replica reports; they are all down, or Prometheus cannot scrape them"
      - eval_time: 1h
        alertname: SwleNotReporting
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "No replica reports; they are all down, or Prometheus cannot scrape them"

  - name: no replica was ever scraped
    interval: 1m
    input_series:
      - series: 'up{job="swle",instance="a"}'
        values: 0x5
    alert_rule_test:
      - eval_time: 3m
        alertname: SwleNotReporting
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "No replica reports; they are all down, or Prometheus cannot scrape them"

  - name: one of two clusters goes down, but for a replica that lies
    interval: 1m
    input_series:
      - series: 'swle_ready{cluster_id="c",replica="0"}'
        values: 1x4 stale
      - series: 'swle_ready{cluster_id="c",replica="1"}'
        values: 1x4 stale
      - series: 'swle_ready{cluster_id="c",replica="2"}'
        values: 1x4 stale
      - series: 'swle_ready{cluster_id="c",replica="3"}'
        values: 1x10
      - series: 'swle_ready{cluster_id="d",replica="0"}'
        values: 1x10
    alert_rule_test:
      - eval_time: 8m
        alertname: SwleNoQuorum
        exp_alerts:
          - exp_labels: { severity: critical, cluster_id: c }
            exp_annotations:
              summary: "Most replicas of c are down or not ready, so it has no quorum"

  - name: a replica vanishes from the targets, and the quorum holds
    interval: 1m
    input_series:
      - series: 'swle_ready{cluster_id="c",replica="0"}'
        values: 1x4 stale
      - series: 'swle_ready{cluster_id="c",replica="1"}'
        values: 1x15
      - series: 'swle_ready{cluster_id="c",replica="2"}'
        values: 1x15
      - series: 'swle_ready{cluster_id="c",replica="3"}'
        values: 1x15
    alert_rule_test:
      - eval_time: 12m
        alertname: SwleNoQuorum
        exp_alerts: []
      - eval_time: 12m
        alertname: SwleReplicaNotReady
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, replica: "0" }
            exp_annotations:
              summary: "Replica 0 is down or not ready; swle status says why"

  - name: replicas crash again and again, and are ready for moments
    interval: 15s
    input_series:
      - series: 'swle_ready{cluster_id="c",replica="0"}'
        values: 1 stale _x2 1 stale _x2 1 stale _x2 1 stale _x2 1 stale _x2 1 stale _x2 1 stale _x2 1 stale _x2 1 stale _x2 1 stale _x2
      - series: 'up{job="swle",instance="a"}'
        values: 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0
    alert_rule_test:
      - eval_time: 9m
        alertname: SwleNoQuorum
        exp_alerts:
          - exp_labels: { severity: critical, cluster_id: c }
            exp_annotations:
              summary: "Most replicas of c are down or not ready, so it has no quorum"
      - eval_time: 9m
        alertname: SwleReplicaDown
        exp_alerts:
          - exp_labels: { severity: warning, job: swle, instance: a }
            exp_annotations:
              summary: "a does not answer scrapes"
      - eval_time: 9m
        alertname: SwleReplicaNotReady
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, replica: "0" }
            exp_annotations:
              summary: "Replica 0 is down or not ready; swle status says why"

  - name: a rolling restart wakes nobody
    interval: 15s
    input_series:
      - series: 'swle_ready{cluster_id="c",replica="0"}'
        values: 1x4 stale _ 0 1x40
      - series: 'swle_ready{cluster_id="c",replica="1"}'
        values: 1x8 stale _ 0 1x40
      - series: 'swle_ready{cluster_id="c",replica="2"}'
        values: 1x12 stale _ 0 1x40
      - series: 'swle_ready{cluster_id="c",replica="3"}'
        values: 1x16 stale _ 0 1x40
      - series: 'up{job="swle",instance="a"}'
        values: 1x4 0 0 1x40
    alert_rule_test:
      - eval_time: 3m
        alertname: SwleNoQuorum
        exp_alerts: []
      - eval_time: 3m
        alertname: SwleReplicaNotReady
        exp_alerts: []
      - eval_time: 3m
        alertname: SwleReplicaDown
        exp_alerts: []
      - eval_time: 5m
        alertname: SwleNoQuorum
        exp_alerts: []
      - eval_time: 5m
        alertname: SwleReplicaNotReady
        exp_alerts: []
      - eval_time: 5m
        alertname: SwleReplicaDown
        exp_alerts: []

  - name: the one witness of an equivocation goes down
    interval: 1m
    input_series:
      - series: 'swle_equivocator{cluster_id="c",replica="0",member="3"}'
        values: 0 1 stale
    alert_rule_test:
      - eval_time: 30m
        alertname: SwleEquivocation
        exp_alerts:
          - exp_labels: { severity: critical, cluster_id: c, member: "3" }
            exp_annotations:
              summary: "Replica 3 signed conflicting votes; its key may be in use twice"

  - name: a disk fails off and on, and another once
    interval: 15s
    input_series:
      - series: 'swle_disk_fault{cluster_id="c",replica="0"}'
        values: 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0
      - series: 'swle_disk_fault{cluster_id="c",replica="1"}'
        values: 0x8 1 0x8
    alert_rule_test:
      - eval_time: 3m
        alertname: SwleDiskFault
        exp_alerts:
          - exp_labels: { severity: critical, cluster_id: c, replica: "0" }
            exp_annotations:
              summary: "Replica 0 cannot write and has stopped voting"

  - name: a state differs
    interval: 1m
    input_series:
      - series: 'swle_diverged_height{cluster_id="c",replica="0"}'
        values: 0 2000000x5
      - series: 'swle_diverged_height{cluster_id="c",replica="1"}'
        values: 0x6
    alert_rule_test:
      - eval_time: 2m
        alertname: SwleStateDiffers
        exp_alerts:
          - exp_labels: { severity: critical, cluster_id: c, replica: "0" }
            exp_annotations:
              summary: "The state of replica 0 differs from that of the others at height 2000000"

  - name: a log loses lines
    interval: 1m
    input_series:
      - series: 'swle_log_dropped_lines_total{cluster_id="c",replica="0"}'
        values: 0 0 9x20
    alert_rule_test:
      - eval_time: 5m
        alertname: SwleLogLosesLines
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, replica: "0" }
            exp_annotations:
              summary: "Replica 0 drops lines of its log; check what reads its standard error"
      - eval_time: 20m
        alertname: SwleLogLosesLines
        exp_alerts: []

  - name: a peer comes and goes
    interval: 1m
    input_series:
      - series: 'swle_eligible{cluster_id="c",replica="0",member="3"}'
        values: 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1
      - series: 'swle_peer_state{cluster_id="c",replica="0",peer="3",state="up"}'
        values: 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1
    alert_rule_test:
      - eval_time: 20m
        alertname: SwleMemberExcluded
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, member: "3" }
            exp_annotations:
              summary: "Replica 3 is left off most ballots; swle status says why"
      - eval_time: 20m
        alertname: SwlePeerUnreachable
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, peer: "3" }
            exp_annotations:
              summary: "Most replicas find replica 3 down, silent or behind"

  - name: every sync is slower than the last bucket
    interval: 1m
    input_series:
      - series: 'swle_disk_sync_seconds_bucket{cluster_id="c",replica="0",le="10"}'
        values: 0x15
      - series: 'swle_disk_sync_seconds_bucket{cluster_id="c",replica="0",le="+Inf"}'
        values: 0+1x15
    alert_rule_test:
      - eval_time: 15m
        alertname: SwleSlowDisk
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, replica: "0" }
            exp_annotations:
              summary: "Disk syncs at replica 0 take over 100 ms"

  - name: a member that stays in another epoch is named, and a candidate is not
    interval: 1m
    input_series:
      - series: 'swle_epoch{cluster_id="c",replica="0"}'
        values: 0 1x20
      - series: 'swle_epoch{cluster_id="c",replica="1"}'
        values: 0 1x20
      - series: 'swle_epoch{cluster_id="c",replica="2"}'
        values: 0x3 1x17
      - series: 'swle_epoch{cluster_id="c",replica="3"}'
        values: 0x21
      - series: 'swle_epoch{cluster_id="c",replica="-1"}'
        values: 0x21
    alert_rule_test:
      - eval_time: 4m
        alertname: SwleEpochsDiffer
        exp_alerts: []
      - eval_time: 12m
        alertname: SwleEpochsDiffer
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, replica: "3" }
            exp_annotations:
              summary: "Replica 3 stays in another epoch than most; see its log and its release"

  - name: a removed member is not missed, and a member that is down is
    interval: 1m
    input_series:
      - series: 'swle_ready{cluster_id="c",replica="0"}'
        values: 1 1 stale
      - series: 'swle_ready{cluster_id="c",replica="1"}'
        values: 1 1 stale
      - series: 'swle_ready{cluster_id="c",replica="2"}'
        values: 1x20
      - series: 'swle_members{cluster_id="c",replica="2"}'
        values: 4x20
      - series: 'swle_member{cluster_id="c",replica="2",member="1"}'
        values: 1x20
      - series: 'swle_ready{cluster_id="c",replica="3"}'
        values: 1x20
      - series: 'swle_members{cluster_id="c",replica="3"}'
        values: 4x20
      - series: 'swle_member{cluster_id="c",replica="3",member="1"}'
        values: 1x20
      - series: 'swle_ready{cluster_id="c",replica="4"}'
        values: 1x20
      - series: 'swle_members{cluster_id="c",replica="4"}'
        values: 4x20
      - series: 'swle_member{cluster_id="c",replica="4",member="1"}'
        values: 1x20
      - series: 'swle_member{cluster_id="c",replica="2",member="0"}'
        values: 1x20
    alert_rule_test:
      - eval_time: 15m
        alertname: SwleReplicaNotReady
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c, replica: "1" }
            exp_annotations:
              summary: "Replica 1 is down or not ready; swle status says why"

  - name: a store near its quota is reported until it is trimmed, whatever one replica says
    interval: 1m
    input_series:
      - series: 'swle_state_bytes{cluster_id="c",replica="0"}'
        values: 100x4 900x9 100x9
      - series: 'swle_quota_bytes{cluster_id="c",replica="0"}'
        values: 1000x24
      - series: 'swle_state_bytes{cluster_id="c",replica="1"}'
        values: 100x4 900x9 100x9
      - series: 'swle_quota_bytes{cluster_id="c",replica="1"}'
        values: 1000x24
      - series: 'swle_state_bytes{cluster_id="c",replica="2"}'
        values: 100x4 900x9 100x9
      - series: 'swle_quota_bytes{cluster_id="c",replica="2"}'
        values: 1000x24
      - series: 'swle_state_bytes{cluster_id="c",replica="3"}'
        values: 1000x4 0x9 1000x9
      - series: 'swle_quota_bytes{cluster_id="c",replica="3"}'
        values: 1000x24
    alert_rule_test:
      - eval_time: 4m
        alertname: SwleStoreNearQuota
        exp_alerts: []
      - eval_time: 10m
        alertname: SwleStoreNearQuota
        exp_alerts:
          - exp_labels: { severity: warning, cluster_id: c }
            exp_annotations:
              summary: "The store is at 90% of its quota; trim the log, delete keys or raise quotaBytes"
      - eval_time: 20m
        alertname: SwleStoreNearQuota
        exp_alerts: []
