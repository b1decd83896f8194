# Needs Prometheus 2.42 or later, for keep_firing_for.
groups:
  - name: hurstream-series
    rules:
      # A replica goes on exporting its last estimate of a stream that has moved. Only the one with
      # the latest sample counts, and only while samples come: an idle series is just stale.
      - record: job_instance_series:hurstream_last_sample_timestamp_seconds:current
        expr: |
          topk by (job, series) (1, hurstream_series_last_sample_timestamp_seconds > time() - 900)

      # An example: a link of 1 Gbit/s, whose traffic is pushed as "example-link". Copy this
      # rule for each of your links, or record the speeds from node_network_speed_bytes.
      - record: series:hurstream_link_speed:bytes_per_second
        expr: vector(1e9 / 8)
        labels:
          series: example-link

      - alert: HurstreamLinkTooSmall
        expr: |
          max by (job, series) (
            hurstream_capacity_needed
            and on (job, instance, series) hurstream_series_info{unit="bytes"}
            and on (job, instance, series) hurstream_series_slot_seconds
          )
          / on (series) group_left series:hurstream_link_speed:bytes_per_second > 0.8
        for: 15m
        keep_firing_for: 15m
        labels:
          severity: warning
        annotations:
          summary: Traffic needs most of its link.
          description: >-
            {{ $labels.series | printf "%q" }} needs {{ $value | humanizePercentage }} of its link's
            speed. Traffic that is measured behind a full link cannot show that it needs more.

      # Alerts on a series carry no instance, so that a move does not restart their clocks.
      # The margin covers the estimator's bias on traffic that is not Gaussian. The server widens
      # it for the models that reach their H only at coarser scales than any window has.
      - alert: HurstreamOffTarget
        expr: |
          max by (job, series) (
            (
              hurstream_hurst_low - hurstream_hurst_target > 0.05
              or hurstream_hurst_target - hurstream_hurst_high > 0.05
            )
            and on (job, instance, series)
            job_instance_series:hurstream_last_sample_timestamp_seconds:current
            unless (
              hurstream_hurst_low - hurstream_hurst_target <= hurstream_hurst_tolerance
              and hurstream_hurst_target - hurstream_hurst_high <= hurstream_hurst_tolerance
            )
          )
        for: 10m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: A stream's H is off target.
          description: >-
            The target of {{ $labels.series | printf "%q" }} is {{ $value | printf "%.2f" }} outside
            the 95% interval of its estimate.

      # Q is uniform on 0..1 when the fit is right, and keeps its value for about one window, which
      # can be hours. Waiting therefore does not filter out chance; only a tiny threshold does.
      # Three models bend by design, a twin and a replay as their trace does.
      - alert: HurstreamPoorFit
        expr: |
          max by (job, series) (
            hurstream_fit_quality < 1e-6
            and on (job, instance, series)
            job_instance_series:hurstream_last_sample_timestamp_seconds:current
            unless on (job, instance, series)
            hurstream_series_info{model=~"packet-trains|twin|replay"}
          )
        for: 15m
        keep_firing_for: 15m
        labels:
          severity: info
        annotations:
          summary: One H does not describe a series.
          description: >-
            The logscale diagram of {{ $labels.series | printf "%q" }} is not a straight line. Look
            for a trend, an outage or a change of level.

      - alert: HurstreamSeriesStale
        expr: |
          time() - max by (job, series) (hurstream_series_last_sample_timestamp_seconds) > 900
          unless
          time() - max by (job, series) (hurstream_series_last_sample_timestamp_seconds)
            < 3 * max by (job, series) (hurstream_series_slot_seconds)
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: A series gets no samples.
          description: >-
            Nobody has read or pushed {{ $labels.series | printf "%q" }} for
            {{ $value | humanizeDuration }}. Delete it if it is finished.

  - name: hurstream-server
    rules:
      - alert: HurstreamPacingLate
        expr: |
          histogram_quantile(0.99, rate(hurstream_pacing_lateness_seconds_bucket[5m])) > 0.1
        for: 10m
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: A server sends paced chunks late.
          description: >-
            One chunk in a hundred leaves {{ $labels.instance }} at least
            {{ $value | humanizeDuration }} late. It needs more CPU or fewer streams.

      # Refusals come and go as the server catches up and falls behind again, so take their share.
      - alert: HurstreamOverloaded
        expr: avg_over_time(hurstream_pacing_overloaded[2m]) > 0.25
        for: 1m
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: A server refuses paced calls.
          description: >-
            {{ $labels.instance }} cannot keep time, and refuses new paced calls to protect the
            running ones. It needs more CPU or fewer streams.

      - alert: HurstreamEstimatesOld
        expr: hurstream_estimate_age_seconds > 600
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A server's estimates lag behind its series.
          description: >-
            An estimate on {{ $labels.instance }} is {{ $value | humanizeDuration }} old. Look for
            "helper process lost" in its log; otherwise it needs more CPU or fewer series.

      - alert: HurstreamInternalErrors
        expr: sum by (job, instance) (increase(hurstream_rpcs_total{code="INTERNAL"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: Calls failed inside a server.
          description: The log of {{ $labels.instance }} has the cause, under "call failed".

      # A store that is nearly full works now and then, which must not restart the clock.
      - alert: HurstreamStoreDown
        expr: avg_over_time(hurstream_store_up[1m]) <= 0.5
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: A server's store is unreachable, full or read-only.
          description: >-
            Named streams and pushes on {{ $labels.instance }} answer UNAVAILABLE. Its log has the
            cause, under "store lost".

      # Service discovery drops a replica that is not ready, so `up` can also be absent.
      - alert: HurstreamDown
        expr: up{job="hurstream"} == 0 or absent(up{job="hurstream"})
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: A server does not answer.
          description: Prometheus cannot scrape {{ or $labels.instance "any replica" }}.
