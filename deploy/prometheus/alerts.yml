# Gauges that are read from Redis are the same at every worker, so they are combined with max.
# Every rule keeps the scrape label `fleet`. Where there is none, `by (fleet)` changes nothing.
groups:
- name: pitplan
  rules:
  - alert: PitplanWorkerDown
    # Discovery by DNS or Kubernetes drops a dead worker's target, so a fleet is remembered for a day.
    # The last line is for a Prometheus that knows of no target and no fleet.
    expr: |-
      max by (fleet) (up{job="pitplan"}) == 0
      or (group by (fleet) (last_over_time(up{job="pitplan",fleet!=""}[1d])) unless on (fleet) up{job="pitplan"})
      or (group(absent(up{job="pitplan"})) unless on () last_over_time(up{job="pitplan",fleet!=""}[1d]))
    for: 2m
    labels:
      severity: critical
    annotations:
      summary: No pitplan worker{{ with $labels.fleet }} of the fleet {{ . }}{{ end }} answers Prometheus.
      runbook: docs/operations.md#pitplanworkerdown
  - alert: PitplanWorkerStalled
    expr: pitplan_ready == 0
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: A worker is up, but is making no progress.
      runbook: docs/operations.md#pitplanworkerstalled
  - alert: PitplanLagGrowing
    expr: max by (fleet, topic) (pitplan_oldest_waiting_event_seconds) > 60 and deriv((max by (fleet, topic) (pitplan_stream_lag_events))[10m:30s])
      >= 0
    for: 5m
    labels:
      severity: warning
    annotations:
      summary: Events are waiting for over a minute, and the queue is not shrinking.
      runbook: docs/operations.md#pitplanlaggrowing
  - alert: PitplanReplanningBehind
    expr: sum by (fleet) (max by (fleet, queue) (pitplan_replan_backlog_vehicles{queue!="stale"})) > 1000
    for: 15m
    labels:
      severity: warning
    annotations:
      summary: Vehicles are falling due for replanning faster than they are planned.
      runbook: docs/operations.md#pitplanreplanningbehind
  - alert: PitplanDeadLettersRising
    expr: sum by (fleet, reason) (increase(pitplan_dead_letters_total[15m])) > 10
    for: 5m
    labels:
      severity: warning
    annotations:
      summary: Stream entries are being refused.
      runbook: docs/operations.md#pitplandeadlettersrising
  - alert: PitplanPostsRefused
    expr: sum by (fleet, feed) (increase(pitplan_http_events_total{outcome="refused"}[15m])) > 10
    for: 5m
    labels:
      severity: warning
    annotations:
      summary: Items posted over HTTP are being refused.
      runbook: docs/operations.md#pitplanpostsrefused
  - alert: PitplanFeedQuiet
    expr: sum by (fleet) (increase(pitplan_events_total{topic="telemetry",outcome="accepted"}[1h])) == 0
      and sum by (fleet) (max by (fleet, profile) (pitplan_fleet_vehicles)) > 0
    for: 30m
    labels:
      severity: warning
    annotations:
      summary: No telemetry has arrived for an hour and a half.
      runbook: docs/operations.md#pitplanfeedquiet
  - alert: PitplanVehiclesSetAside
    expr: max by (fleet) (pitplan_set_aside_vehicles) > 0
    for: 5m
    labels:
      severity: warning
    annotations:
      summary: Some vehicles cannot be planned.
      runbook: docs/operations.md#pitplanvehiclessetaside
  - alert: PitplanLimitsPassed
    expr: max by (fleet, profile) (pitplan_fleet_past_limit_vehicles) > 0
    for: 1h
    labels:
      severity: warning
    annotations:
      summary: Vehicles have passed a hard maintenance limit.
      runbook: docs/operations.md#pitplanlimitspassed
  - alert: PitplanWorkshopShort
    expr: max by (fleet, workshop) (pitplan_workshop_late_visits + pitplan_workshop_unplaced_visits) > 0
    for: 15m
    labels:
      severity: warning
    annotations:
      summary: A workshop has no bay for some work before its limit.
      runbook: docs/operations.md#pitplanworkshopshort
  - alert: PitplanLabourShort
    expr: max by (fleet, workshop) (pitplan_workshop_work_seconds / (pitplan_workshop_labour_seconds > 0)) > 0.9
    for: 1h
    labels:
      severity: warning
    annotations:
      summary: Planned work takes nearly all the time that the mechanics have.
      runbook: docs/operations.md#pitplanlabourshort
  - alert: PitplanReserveTaken
    expr: max by (fleet, workshop) (pitplan_workshop_reserve_taken_seconds / (pitplan_workshop_reserve_seconds > 0)) > 0.5
      unless max by (fleet, workshop) (pitplan_workshop_capacity_seconds) == 0
    for: 1h
    labels:
      severity: warning
    annotations:
      summary: Planned work has taken over half of the time kept for breakdowns.
      runbook: docs/operations.md#pitplanreservetaken
  - alert: PitplanBreakdownWaiting
    expr: max by (fleet, workshop) (pitplan_workshop_breakdown_wait_seconds) > 4 * 3600
    for: 5m
    labels:
      severity: warning
    annotations:
      summary: A vehicle that cannot run waits over four opening hours for its repair.
      runbook: docs/operations.md#pitplanbreakdownwaiting
  - alert: PitplanGarageUnbooked
    # A day before the time is up. If that is on a Sunday (0) or a Monday (1), from the Friday before.
    expr: |-
      min by (fleet, workshop) (
        pitplan_workshop_time_to_book_seconds < 24 * 3600
        or pitplan_workshop_time_to_book_seconds < 48 * 3600 and day_of_week(pitplan_workshop_time_to_book_seconds + time()) == 0
        or pitplan_workshop_time_to_book_seconds < 72 * 3600 and day_of_week(pitplan_workshop_time_to_book_seconds + time()) == 1
      )
    for: 5m
    labels:
      severity: warning
    annotations:
      summary: A garage is still to be booked, and the time to ask it is running out.
      runbook: docs/operations.md#pitplangarageunbooked
  - alert: PitplanFeedWithoutReadings
    expr: sum by (fleet, feed) (increase(pitplan_http_events_total{outcome="skipped"}[1h])) > 0 unless sum by (fleet, feed)
      (increase(pitplan_http_events_total{outcome="accepted"}[1h])) > 0
    for: 30m
    labels:
      severity: warning
    annotations:
      summary: A feed is being posted, but none of its items has a reading.
      runbook: docs/operations.md#pitplanfeedwithoutreadings
  - alert: PitplanSourceWithoutReadings
    expr: sum by (fleet, source) (increase(pitplan_source_messages_total{outcome="skipped"}[1h])) > 0 unless sum by (fleet, source)
      (increase(pitplan_source_messages_total{outcome="accepted"}[1h])) > 0
    for: 30m
    labels:
      severity: warning
    annotations:
      summary: A broker gives messages, but none of them has a reading.
      runbook: docs/operations.md#pitplansourcewithoutreadings
  - alert: PitplanBrokerDown
    expr: max by (fleet, endpoint) (pitplan_broker_up) == 0
    for: 5m
    labels:
      severity: warning
    annotations:
      summary: A source brings nothing, or a sink delivers nothing.
      cause: '{{ with printf "pitplan_broker_trouble{fleet=%q,endpoint=%q}" $labels.fleet $labels.endpoint | query }}{{ . | first | label "cause" }}{{ end }}'
      runbook: docs/operations.md#pitplanbrokerdown
  - alert: PitplanRedLampWithoutRule
    # It does not wait, as the vehicle may be on the road.
    expr: max by (fleet) (pitplan_open_faults{lamp="red",rule="no"}) > 0
    labels:
      severity: critical
    annotations:
      summary: A vehicle shows a red lamp for a code that has no rule, so no work is planned for it.
      runbook: docs/operations.md#pitplanredlampwithoutrule
  - alert: PitplanComponentsOrphaned
    expr: max by (fleet) (pitplan_orphaned_components) > 0
    for: 5m
    labels:
      severity: warning
    annotations:
      summary: The catalogue no longer knows some components that have records.
      runbook: docs/operations.md#pitplancomponentsorphaned
