# promtool test rules deploy/prometheus/alerts.test.yml: each alert, first silent and then firing.
rule_files:
- alerts.yml
evaluation_interval: 1m
tests:
- interval: 1m
  input_series:
  - series: up{job="pitplan",instance="a"}
    values: 1x10 0x20
  - series: up{job="pitplan",instance="b"}
    values: 1x4 0x30
  alert_rule_test:
  - eval_time: 9m
    alertname: PitplanWorkerDown
    exp_alerts: []
  - eval_time: 15m
    alertname: PitplanWorkerDown
    exp_alerts:
    - exp_labels:
        severity: critical
      exp_annotations:
        summary: No pitplan worker answers Prometheus.
        runbook: docs/operations.md#pitplanworkerdown
- interval: 1m
  input_series:
  - series: pitplan_ready{instance="a"}
    values: 0x2 1x7 0x20
  alert_rule_test:
  - eval_time: 12m
    alertname: PitplanWorkerStalled
    exp_alerts: []
  - eval_time: 18m
    alertname: PitplanWorkerStalled
    exp_alerts:
    - exp_labels:
        severity: critical
        instance: a
      exp_annotations:
        summary: A worker is up, but is making no progress.
        runbook: docs/operations.md#pitplanworkerstalled
- interval: 1m
  input_series:
  - series: pitplan_oldest_waiting_event_seconds{topic="telemetry"}
    values: 100x60
  - series: pitplan_stream_lag_events{topic="telemetry"}
    values: 9000-100x20 7000+500x40
  alert_rule_test:
  - eval_time: 19m
    alertname: PitplanLagGrowing
    exp_alerts: []
  - eval_time: 40m
    alertname: PitplanLagGrowing
    exp_alerts:
    - exp_labels:
        severity: warning
        topic: telemetry
      exp_annotations:
        summary: Events are waiting for over a minute, and the queue is not shrinking.
        runbook: docs/operations.md#pitplanlaggrowing
- interval: 1m
  input_series:
  - series: pitplan_replan_backlog_vehicles{queue="stale"}
    values: 90000x60
  - series: pitplan_replan_backlog_vehicles{queue="routine"}
    values: 10x20 5000x40
  alert_rule_test:
  - eval_time: 20m
    alertname: PitplanReplanningBehind
    exp_alerts: []
  - eval_time: 40m
    alertname: PitplanReplanningBehind
    exp_alerts:
    - exp_labels:
        severity: warning
      exp_annotations:
        summary: Vehicles are falling due for replanning faster than they are planned.
        runbook: docs/operations.md#pitplanreplanningbehind
- interval: 1m
  input_series:
  - series: pitplan_dead_letters_total{reason="invalid"}
    values: 0x5 3x15 3+5x30
  alert_rule_test:
  - eval_time: 19m
    alertname: PitplanDeadLettersRising
    exp_alerts: []
  - eval_time: 35m
    alertname: PitplanDeadLettersRising
    exp_alerts:
    - exp_labels:
        severity: warning
        reason: invalid
      exp_annotations:
        summary: Stream entries are being refused.
        runbook: docs/operations.md#pitplandeadlettersrising
- interval: 1m
  input_series:
  - series: pitplan_http_events_total{feed="traccar",outcome="accepted"}
    values: 0+100x50
  - series: pitplan_http_events_total{feed="traccar",outcome="refused"}
    values: 0x20 0+5x30
  alert_rule_test:
  - eval_time: 19m
    alertname: PitplanPostsRefused
    exp_alerts: []
  - eval_time: 35m
    alertname: PitplanPostsRefused
    exp_alerts:
    - exp_labels:
        severity: warning
        feed: traccar
      exp_annotations:
        summary: Items posted over HTTP are being refused.
        runbook: docs/operations.md#pitplanpostsrefused
- interval: 1m
  input_series:
  - series: pitplan_events_total{topic="telemetry",outcome="accepted"}
    values: 0+10x30 300x120
  - series: pitplan_fleet_vehicles{profile="truck"}
    values: 5x150
  alert_rule_test:
  - eval_time: 80m
    alertname: PitplanFeedQuiet
    exp_alerts: []
  - eval_time: 130m
    alertname: PitplanFeedQuiet
    exp_alerts:
    - exp_labels:
        severity: warning
      exp_annotations:
        summary: No telemetry has arrived for an hour and a half.
        runbook: docs/operations.md#pitplanfeedquiet
- interval: 1m
  input_series:
  - series: pitplan_set_aside_vehicles
    values: 0x10 2x20
  alert_rule_test:
  - eval_time: 12m
    alertname: PitplanVehiclesSetAside
    exp_alerts: []
  - eval_time: 20m
    alertname: PitplanVehiclesSetAside
    exp_alerts:
    - exp_labels:
        severity: warning
      exp_annotations:
        summary: Some vehicles cannot be planned.
        runbook: docs/operations.md#pitplanvehiclessetaside
- interval: 1m
  input_series:
  - series: pitplan_fleet_past_limit_vehicles{profile="truck"}
    values: 0x10 1x100
  alert_rule_test:
  - eval_time: 60m
    alertname: PitplanLimitsPassed
    exp_alerts: []
  - eval_time: 90m
    alertname: PitplanLimitsPassed
    exp_alerts:
    - exp_labels:
        severity: warning
        profile: truck
      exp_annotations:
        summary: Vehicles have passed a hard maintenance limit.
        runbook: docs/operations.md#pitplanlimitspassed
- interval: 1m
  input_series:
  - series: pitplan_workshop_late_visits{workshop="depot"}
    values: 0x10 2x40
  - series: pitplan_workshop_unplaced_visits{workshop="depot"}
    values: 0x50
  alert_rule_test:
  - eval_time: 20m
    alertname: PitplanWorkshopShort
    exp_alerts: []
  - eval_time: 30m
    alertname: PitplanWorkshopShort
    exp_alerts:
    - exp_labels:
        severity: warning
        workshop: depot
      exp_annotations:
        summary: A workshop has no bay for some work before its limit.
        runbook: docs/operations.md#pitplanworkshopshort
- interval: 1m
  input_series:
  - series: pitplan_http_events_total{feed="geotab",outcome="skipped"}
    values: 0+5x200
  - series: pitplan_http_events_total{feed="geotab",outcome="accepted"}
    values: 0+1x40 40x160
  alert_rule_test:
  - eval_time: 100m
    alertname: PitplanFeedWithoutReadings
    exp_alerts: []
  - eval_time: 150m
    alertname: PitplanFeedWithoutReadings
    exp_alerts:
    - exp_labels:
        severity: warning
        feed: geotab
      exp_annotations:
        summary: A feed is being posted, but none of its items has a reading.
        runbook: docs/operations.md#pitplanfeedwithoutreadings
- interval: 1m
  input_series:
  - series: pitplan_source_messages_total{source="cars",outcome="skipped"}
    values: 0+5x200
  - series: pitplan_source_messages_total{source="cars",outcome="accepted"}
    values: 0+1x40 40x160
  alert_rule_test:
  - eval_time: 100m
    alertname: PitplanSourceWithoutReadings
    exp_alerts: []
  - eval_time: 150m
    alertname: PitplanSourceWithoutReadings
    exp_alerts:
    - exp_labels:
        severity: warning
        source: cars
      exp_annotations:
        summary: A broker gives messages, but none of them has a reading.
        runbook: docs/operations.md#pitplansourcewithoutreadings
- interval: 1m
  input_series:
  - series: pitplan_broker_up{endpoint="sinks.plans"}
    values: 1x10 0x20
  - series: pitplan_broker_trouble{endpoint="sinks.plans",cause="denied"}
    values: _x10 1x20
  alert_rule_test:
  - eval_time: 12m
    alertname: PitplanBrokerDown
    exp_alerts: []
  - eval_time: 20m
    alertname: PitplanBrokerDown
    exp_alerts:
    - exp_labels:
        severity: warning
        endpoint: sinks.plans
      exp_annotations:
        summary: A source brings nothing, or a sink delivers nothing.
        cause: denied
        runbook: docs/operations.md#pitplanbrokerdown
- interval: 1m
  input_series:
  - series: pitplan_workshop_work_seconds{workshop="depot"}
    values: 50x10 95x90
  - series: pitplan_workshop_labour_seconds{workshop="depot"}
    values: 100x100
  alert_rule_test:
  - eval_time: 60m
    alertname: PitplanLabourShort
    exp_alerts: []
  - eval_time: 80m
    alertname: PitplanLabourShort
    exp_alerts:
    - exp_labels:
        severity: warning
        workshop: depot
      exp_annotations:
        summary: Planned work takes nearly all the time that the mechanics have.
        runbook: docs/operations.md#pitplanlabourshort
- interval: 1m
  input_series:
  - series: pitplan_workshop_reserve_taken_seconds{workshop="depot"}
    values: 10x10 60x90
  - series: pitplan_workshop_reserve_seconds{workshop="depot"}
    values: 100x100
  alert_rule_test:
  - eval_time: 60m
    alertname: PitplanReserveTaken
    exp_alerts: []
  - eval_time: 80m
    alertname: PitplanReserveTaken
    exp_alerts:
    - exp_labels:
        severity: warning
        workshop: depot
      exp_annotations:
        summary: Planned work has taken over half of the time kept for breakdowns.
        runbook: docs/operations.md#pitplanreservetaken
- interval: 1m
  input_series:
  - series: pitplan_workshop_breakdown_wait_seconds{workshop="depot"}
    values: 3600x10 18000x90
  alert_rule_test:
  - eval_time: 10m
    alertname: PitplanBreakdownWaiting
    exp_alerts: []
  - eval_time: 20m
    alertname: PitplanBreakdownWaiting
    exp_alerts:
    - exp_labels:
        severity: warning
        workshop: depot
      exp_annotations:
        summary: A vehicle that cannot run waits over four opening hours for its repair.
        runbook: docs/operations.md#pitplanbreakdownwaiting
- name: An unbooked garage is named a day ahead, and no longer once it is booked. Time starts on a Thursday.
  interval: 1m
  input_series:
  - series: pitplan_workshop_time_to_book_seconds{workshop="depot"}
    values: 87000-60x30 stale
  alert_rule_test:
  - eval_time: 10m
    alertname: PitplanGarageUnbooked
    exp_alerts: []
  - eval_time: 20m
    alertname: PitplanGarageUnbooked
    exp_alerts:
    - exp_labels:
        severity: warning
        workshop: depot
      exp_annotations:
        summary: A garage is still to be booked, and the time to ask it is running out.
        runbook: docs/operations.md#pitplangarageunbooked
  - eval_time: 32m
    alertname: PitplanGarageUnbooked
    exp_alerts: []
- name: A garage that must be asked by noon on Sunday or on Monday is named from noon on Friday.
  interval: 5m
  input_series:
  - series: pitplan_workshop_time_to_book_seconds{workshop="sunday"}
    values: 302400-300x450
  - series: pitplan_workshop_time_to_book_seconds{workshop="monday"}
    values: 388800-300x450
  alert_rule_test:
  - eval_time: 35h
    alertname: PitplanGarageUnbooked
    exp_alerts: []
  - eval_time: 37h
    alertname: PitplanGarageUnbooked
    exp_alerts:
    - exp_labels:
        severity: warning
        workshop: sunday
      exp_annotations:
        summary: A garage is still to be booked, and the time to ask it is running out.
        runbook: docs/operations.md#pitplangarageunbooked
    - exp_labels:
        severity: warning
        workshop: monday
      exp_annotations:
        summary: A garage is still to be booked, and the time to ask it is running out.
        runbook: docs/operations.md#pitplangarageunbooked
- name: A site with no bays is short of neither labour nor reserve.
  interval: 1m
  input_series:
  - series: pitplan_workshop_capacity_seconds{workshop="yard"}
    values: 0x100
  - series: pitplan_workshop_labour_seconds{workshop="yard"}
    values: 0x100
  - series: pitplan_workshop_work_seconds{workshop="yard"}
    values: 0x100
  - series: pitplan_workshop_reserve_seconds{workshop="yard"}
    values: 60x100
  - series: pitplan_workshop_reserve_taken_seconds{workshop="yard"}
    values: 60x100
  alert_rule_test:
  - eval_time: 80m
    alertname: PitplanLabourShort
    exp_alerts: []
  - eval_time: 80m
    alertname: PitplanReserveTaken
    exp_alerts: []
- name: Of four fleets, only the one that has no worker left is named.
  interval: 1m
  input_series:
  - series: up{job="pitplan",fleet="acme",instance="a"}
    values: 1x10 0x20
  - series: up{job="pitplan",fleet="bolt",instance="a"}
    values: 1x30
  - series: up{job="pitplan",fleet="bolt",instance="b"}
    values: 1x10 0x20
  - series: up{job="pitplan",fleet="cargo",instance="a"}
    values: 1x30
  - series: up{job="pitplan",fleet="dray",instance="a"}
    values: 1x30
  alert_rule_test:
  - eval_time: 9m
    alertname: PitplanWorkerDown
    exp_alerts: []
  - eval_time: 15m
    alertname: PitplanWorkerDown
    exp_alerts:
    - exp_labels:
        severity: critical
        fleet: acme
      exp_annotations:
        summary: No pitplan worker of the fleet acme answers Prometheus.
        runbook: docs/operations.md#pitplanworkerdown
- name: A fleet whose target is no longer discovered is named, even if it was the last.
  interval: 1m
  input_series:
  - series: up{job="pitplan",fleet="acme",instance="a"}
    values: 1x10 stale
  - series: up{job="pitplan",fleet="bolt",instance="a"}
    values: 1x20 stale
  alert_rule_test:
  - eval_time: 9m
    alertname: PitplanWorkerDown
    exp_alerts: []
  - eval_time: 15m
    alertname: PitplanWorkerDown
    exp_alerts:
    - exp_labels:
        severity: critical
        fleet: acme
      exp_annotations:
        summary: No pitplan worker of the fleet acme answers Prometheus.
        runbook: docs/operations.md#pitplanworkerdown
  - eval_time: 30m
    alertname: PitplanWorkerDown
    exp_alerts:
    - exp_labels:
        severity: critical
        fleet: acme
      exp_annotations:
        summary: No pitplan worker of the fleet acme answers Prometheus.
        runbook: docs/operations.md#pitplanworkerdown
    - exp_labels:
        severity: critical
        fleet: bolt
      exp_annotations:
        summary: No pitplan worker of the fleet bolt answers Prometheus.
        runbook: docs/operations.md#pitplanworkerdown
- name: With no fleet label, a worker that is no longer discovered is missed.
  interval: 1m
  input_series:
  - series: up{job="pitplan",instance="a"}
    values: 1x10 stale
  alert_rule_test:
  - eval_time: 9m
    alertname: PitplanWorkerDown
    exp_alerts: []
  - eval_time: 15m
    alertname: PitplanWorkerDown
    exp_alerts:
    - exp_labels:
        severity: critical
      exp_annotations:
        summary: No pitplan worker answers Prometheus.
        runbook: docs/operations.md#pitplanworkerdown
- name: Giving a worker its fleet label is no alarm.
  interval: 1m
  input_series:
  - series: up{job="pitplan",instance="a"}
    values: 1x10 stale
  - series: up{job="pitplan",fleet="acme",instance="a"}
    values: _x11 1x20
  alert_rule_test:
  - eval_time: 20m
    alertname: PitplanWorkerDown
    exp_alerts: []
- name: Only a red lamp with no rule is an alert, and only until it is dealt with.
  interval: 1m
  input_series:
  - series: pitplan_open_faults{lamp="red",rule="no"}
    values: 0x10 1x10 0x10
  - series: pitplan_open_faults{lamp="red",rule="yes"}
    values: 3x30
  - series: pitplan_open_faults{lamp="amber",rule="no"}
    values: 3x30
  alert_rule_test:
  - eval_time: 9m
    alertname: PitplanRedLampWithoutRule
    exp_alerts: []
  - eval_time: 12m
    alertname: PitplanRedLampWithoutRule
    exp_alerts:
    - exp_labels:
        severity: critical
      exp_annotations:
        summary: A vehicle shows a red lamp for a code that has no rule, so no work is planned for it.
        runbook: docs/operations.md#pitplanredlampwithoutrule
  - eval_time: 25m
    alertname: PitplanRedLampWithoutRule
    exp_alerts: []
- name: A catalogue edit that orphans records is an alert.
  interval: 1m
  input_series:
  - series: pitplan_orphaned_components
    values: 0x10 2x20
  alert_rule_test:
  - eval_time: 9m
    alertname: PitplanComponentsOrphaned
    exp_alerts: []
  - eval_time: 20m
    alertname: PitplanComponentsOrphaned
    exp_alerts:
    - exp_labels:
        severity: warning
      exp_annotations:
        summary: The catalogue no longer knows some components that have records.
        runbook: docs/operations.md#pitplancomponentsorphaned
