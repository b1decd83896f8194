# promtool test rules deploy/prometheus/alerts_test.yml
# Samples are a minute apart from time 0, so `0+60x60` is a timestamp that keeps up with the clock.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a link is too small once its traffic needs over 80% of it, on however many replicas
    interval: 1m
    input_series:
      - {series: 'hurstream_capacity_needed{job="j", instance="a", series="example-link"}', values: 90000000x19 112500000x20}
      - {series: 'hurstream_series_info{job="j", instance="a", series="example-link", unit="bytes"}', values: 1x40}
      - {series: 'hurstream_series_slot_seconds{job="j", instance="a", series="example-link"}', values: 15x40}
      - {series: 'hurstream_capacity_needed{job="j", instance="b", series="example-link"}', values: 90000000x19 112500000x20}
      - {series: 'hurstream_series_info{job="j", instance="b", series="example-link", unit="bytes"}', values: 1x40}
      - {series: 'hurstream_series_slot_seconds{job="j", instance="b", series="example-link"}', values: 15x40}
      - {series: 'hurstream_capacity_needed{job="j", instance="a", series="no speed"}', values: 900000000x40}
      - {series: 'hurstream_series_info{job="j", instance="a", series="no speed", unit="bytes"}', values: 1x40}
      - {series: 'hurstream_series_slot_seconds{job="j", instance="a", series="no speed"}', values: 15x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: HurstreamLinkTooSmall}
      - eval_time: 37m
        alertname: HurstreamLinkTooSmall
        exp_alerts:
          - exp_labels: {job: j, series: example-link, severity: warning}
            exp_annotations:
              summary: Traffic needs most of its link.
              description: >-
                "example-link" needs 90% of its link's speed. Traffic that is measured behind a full link
                cannot show that it needs more.

  - name: off target, above and below, but not within the margin
    interval: 1m
    input_series:
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="a", series="<b>\"{{ 1 }}"}', values: 0+60x20}
      - {series: 'hurstream_hurst_target{job="j", instance="a", series="<b>\"{{ 1 }}"}', values: 0.6x20}
      - {series: 'hurstream_hurst_low{job="j", instance="a", series="<b>\"{{ 1 }}"}', values: 0.7x20}
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="a", series="below"}', values: 0+60x20}
      - {series: 'hurstream_hurst_target{job="j", instance="a", series="below"}', values: 0.9x20}
      - {series: 'hurstream_hurst_high{job="j", instance="a", series="below"}', values: 0.7x20}
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="a", series="near"}', values: 0+60x20}
      - {series: 'hurstream_hurst_target{job="j", instance="a", series="near"}', values: 0.8x20}
      - {series: 'hurstream_hurst_low{job="j", instance="a", series="near"}', values: 0.84x20}
      - {series: 'hurstream_hurst_high{job="j", instance="a", series="near"}', values: 0.9x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: HurstreamOffTarget}
      - eval_time: 11m
        alertname: HurstreamOffTarget
        exp_alerts:
          - exp_labels: {job: j, series: '<b>"{{ 1 }}', severity: warning}
            exp_annotations:
              summary: A stream's H is off target.
              description: The target of "<b>\"{{ 1 }}" is 0.10 outside the 95% interval of its estimate.
          - &below
            exp_labels: {job: j, series: below, severity: warning}
            exp_annotations:
              summary: A stream's H is off target.
              description: The target of "below" is 0.20 outside the 95% interval of its estimate.

  - name: a model's own tolerance widens the margin, and only that far
    interval: 1m
    input_series:
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="a", series="trains"}', values: 0+60x20}
      - {series: 'hurstream_hurst_target{job="j", instance="a", series="trains"}', values: 0.9x20}
      - {series: 'hurstream_hurst_tolerance{job="j", instance="a", series="trains"}', values: 0.15x20}
      - {series: 'hurstream_hurst_low{job="j", instance="a", series="trains"}', values: 0.76x20}
      - {series: 'hurstream_hurst_high{job="j", instance="a", series="trains"}', values: 0.78x20}
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="a", series="below"}', values: 0+60x20}
      - {series: 'hurstream_hurst_target{job="j", instance="a", series="below"}', values: 0.9x20}
      - {series: 'hurstream_hurst_tolerance{job="j", instance="a", series="below"}', values: 0.15x20}
      - {series: 'hurstream_hurst_low{job="j", instance="a", series="below"}', values: 0.68x20}
      - {series: 'hurstream_hurst_high{job="j", instance="a", series="below"}', values: 0.7x20}
    alert_rule_test:
      - {eval_time: 11m, alertname: HurstreamOffTarget, exp_alerts: [*below]}

  - name: a bad estimate that is left behind on another replica raises nothing
    interval: 1m
    input_series:
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="old", series="s"}', values: 0 60x40}
      - {series: 'hurstream_hurst_target{job="j", instance="old", series="s"}', values: 0.8x40}
      - {series: 'hurstream_hurst_high{job="j", instance="old", series="s"}', values: 0.6x40}
      - {series: 'hurstream_fit_quality{job="j", instance="old", series="s"}', values: 0x40}
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="new", series="s"}', values: _ _ 120+60x38}
      - {series: 'hurstream_hurst_target{job="j", instance="new", series="s"}', values: 0.8x40}
      - {series: 'hurstream_hurst_high{job="j", instance="new", series="s"}', values: _ _ 0.81x38}
      - {series: 'hurstream_fit_quality{job="j", instance="new", series="s"}', values: _ _ 0.4x38}
    alert_rule_test:
      - {eval_time: 12m, alertname: HurstreamOffTarget}
      - {eval_time: 16m, alertname: HurstreamPoorFit}
      - {eval_time: 40m, alertname: HurstreamSeriesStale}

  - name: a move does not restart the clock, and a short recovery does not end the alert
    interval: 1m
    input_series:
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="old", series="below"}', values: 0+60x5 300x40}
      - {series: 'hurstream_hurst_target{job="j", instance="old", series="below"}', values: 0.9x45}
      - {series: 'hurstream_hurst_high{job="j", instance="old", series="below"}', values: 0.7x45}
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="new", series="below"}', values: _x6 360+60x39}
      - {series: 'hurstream_hurst_target{job="j", instance="new", series="below"}', values: 0.9x45}
      - {series: 'hurstream_hurst_high{job="j", instance="new", series="below"}', values: _x6 0.7x8 0.9x4 0.7x4 0.9x20}
    alert_rule_test:
      - {eval_time: 11m, alertname: HurstreamOffTarget, exp_alerts: [*below]}
      - {eval_time: 18m, alertname: HurstreamOffTarget, exp_alerts: [*below]}
      - {eval_time: 21m, alertname: HurstreamOffTarget, exp_alerts: [*below]}
      - {eval_time: 40m, alertname: HurstreamOffTarget}

  - name: a poor fit, but not a Q that is small by chance, nor a twin's
    interval: 1m
    input_series:
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="a", series="bent"}', values: 0+60x30}
      - {series: 'hurstream_fit_quality{job="j", instance="a", series="bent"}', values: 1e-12x30}
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="a", series="unlucky"}', values: 0+60x30}
      - {series: 'hurstream_fit_quality{job="j", instance="a", series="unlucky"}', values: 0.0005x30}
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="a", series="twin"}', values: 0+60x30}
      - {series: 'hurstream_fit_quality{job="j", instance="a", series="twin"}', values: 1e-12x30}
      - {series: 'hurstream_series_info{job="j", instance="a", series="twin", model="twin"}', values: 1x30}
    alert_rule_test:
      - {eval_time: 14m, alertname: HurstreamPoorFit}
      - eval_time: 16m
        alertname: HurstreamPoorFit
        exp_alerts:
          - exp_labels: {job: j, series: bent, severity: info}
            exp_annotations:
              summary: One H does not describe a series.
              description: The logscale diagram of "bent" is not a straight line. Look for a trend, an outage or a change of level.

  - name: a series that stops is stale and nothing else, unless its slots are that long
    interval: 1m
    input_series:
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="a", series="tap"}', values: 0x40}
      - {series: 'hurstream_hurst_target{job="j", instance="a", series="tap"}', values: 0.9x40}
      - {series: 'hurstream_hurst_high{job="j", instance="a", series="tap"}', values: 0.7x40}
      - {series: 'hurstream_series_last_sample_timestamp_seconds{job="j", instance="a", series="hourly"}', values: 0x40}
      - {series: 'hurstream_series_slot_seconds{job="j", instance="a", series="hourly"}', values: 3600x40}
    alert_rule_test:
      - {eval_time: 15m, alertname: HurstreamSeriesStale}
      - eval_time: 30m
        alertname: HurstreamSeriesStale
        exp_alerts:
          - exp_labels: {job: j, series: tap, severity: warning}
            exp_annotations:
              summary: A series gets no samples.
              description: Nobody has read or pushed "tap" for 30m 0s. Delete it if it is finished.
      - {eval_time: 30m, alertname: HurstreamOffTarget}

  - name: late pacing, but not on a punctual or an idle server
    interval: 1m
    input_series:
      - {series: 'hurstream_pacing_lateness_seconds_bucket{job="j", instance="busy", le="0.1"}', values: 0+900x20}
      - {series: 'hurstream_pacing_lateness_seconds_bucket{job="j", instance="busy", le="0.25"}', values: 0+1000x20}
      - {series: 'hurstream_pacing_lateness_seconds_bucket{job="j", instance="busy", le="+Inf"}', values: 0+1000x20}
      - {series: 'hurstream_pacing_lateness_seconds_bucket{job="j", instance="punctual", le="0.1"}', values: 0+995x20}
      - {series: 'hurstream_pacing_lateness_seconds_bucket{job="j", instance="punctual", le="+Inf"}', values: 0+1000x20}
      - {series: 'hurstream_pacing_lateness_seconds_bucket{job="j", instance="idle", le="0.1"}', values: 0x20}
      - {series: 'hurstream_pacing_lateness_seconds_bucket{job="j", instance="idle", le="+Inf"}', values: 50x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: HurstreamPacingLate}
      - eval_time: 15m
        alertname: HurstreamPacingLate
        exp_alerts:
          - exp_labels: {job: j, instance: busy, severity: warning}
            exp_annotations:
              summary: A server sends paced chunks late.
              description: One chunk in a hundred leaves busy at least 235ms late. It needs more CPU or fewer streams.

  - name: refusals that come and go are an overload, and one short spell is not
    interval: 15s
    input_series:
      - {series: 'hurstream_pacing_overloaded{job="j", instance="busy"}', values: 0x3 1 1 0 1 0 1 1 0 1 1 0 1 1}
      - {series: 'hurstream_pacing_overloaded{job="j", instance="blip"}', values: 0x8 1 0x8}
    alert_rule_test:
      - {eval_time: 1m, alertname: HurstreamOverloaded}
      - eval_time: 4m
        alertname: HurstreamOverloaded
        exp_alerts:
          - exp_labels: {job: j, instance: busy, severity: warning}
            exp_annotations:
              summary: A server refuses paced calls.
              description: busy cannot keep time, and refuses new paced calls to protect the running ones. It needs more CPU or fewer streams.

  - name: estimates that stand still, but not those of a server that has many series
    interval: 1m
    input_series:
      - {series: 'hurstream_estimate_age_seconds{job="j", instance="stuck"}', values: 0+60x20}
      - {series: 'hurstream_estimate_age_seconds{job="j", instance="large"}', values: 90x20}
    alert_rule_test:
      - {eval_time: 15m, alertname: HurstreamEstimatesOld}
      - eval_time: 20m
        alertname: HurstreamEstimatesOld
        exp_alerts:
          - exp_labels: {job: j, instance: stuck, severity: warning}
            exp_annotations:
              summary: A server's estimates lag behind its series.
              description: An estimate on stuck is 20m 0s old. Look for "helper process lost" in its log; otherwise it needs more CPU or fewer series.

  - name: the first internal error counts, and so does a later one
    interval: 1m
    input_series:
      - {series: 'hurstream_rpcs_total{job="j", instance="a", method="Pull", code="INTERNAL"}', values: 0x4 1x34 2x10}
      - {series: 'hurstream_rpcs_total{job="j", instance="a", method="Pull", code="NOT_FOUND"}', values: 0+5x50}
    alert_rule_test:
      - {eval_time: 4m, alertname: HurstreamInternalErrors}
      - eval_time: 6m
        alertname: HurstreamInternalErrors
        exp_alerts: &internal
          - exp_labels: {job: j, instance: a, severity: warning}
            exp_annotations:
              summary: Calls failed inside a server.
              description: The log of a has the cause, under "call failed".
      - {eval_time: 30m, alertname: HurstreamInternalErrors}
      - {eval_time: 42m, alertname: HurstreamInternalErrors, exp_alerts: *internal}

  - name: a lost store, a lost server, and no server at all
    interval: 1m
    input_series:
      - {series: 'hurstream_store_up{job="hurstream", instance="a"}', values: 1 1 0 0 0 1}
      - {series: 'up{job="hurstream", instance="a"}', values: 1x5 0x5 stale}
    alert_rule_test:
      - {eval_time: 2m, alertname: HurstreamStoreDown}
      - eval_time: 4m
        alertname: HurstreamStoreDown
        exp_alerts: &store
          - exp_labels: {job: hurstream, instance: a, severity: critical}
            exp_annotations:
              summary: A server's store is unreachable, full or read-only.
              description: Named streams and pushes on a answer UNAVAILABLE. Its log has the cause, under "store lost".
      - {eval_time: 7m, alertname: HurstreamDown}
      - eval_time: 10m
        alertname: HurstreamDown
        exp_alerts:
          - exp_labels: {job: hurstream, instance: a, severity: critical}
            exp_annotations:
              summary: A server does not answer.
              description: Prometheus cannot scrape a.
      - eval_time: 20m
        alertname: HurstreamDown
        exp_alerts:
          - exp_labels: {job: hurstream, severity: critical}
            exp_annotations:
              summary: A server does not answer.
              description: Prometheus cannot scrape any replica.

  - name: a nearly full store that works now and then, but not one short failure
    interval: 15s
    input_series:
      - {series: 'hurstream_store_up{job="hurstream", instance="a"}', values: 1x3 0 0 1 0 0 0 1 0 0 0 1 0 0}
      - {series: 'hurstream_store_up{job="hurstream", instance="b"}', values: 1x10 0 0 1x4}
    alert_rule_test:
      - {eval_time: 4m, alertname: HurstreamStoreDown, exp_alerts: *store}
