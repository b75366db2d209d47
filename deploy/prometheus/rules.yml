# The controller raises the occupants' alarms itself. These rules watch the watchers.
groups:
  - name: breathwatch-urgent
    rules:
      - alert: controller_down
        expr: up{job="breathwatch-controller"} == 0
        for: 10s
        labels: {service: breathwatch, priority: high}
        annotations:
          summary: "The controller {{ $labels.instance }} does not answer: check its rooms by eye"

      - alert: controller_not_scraped
        expr: absent(up{job="breathwatch-controller"})
        for: 1m
        labels: {service: breathwatch, priority: high}
        annotations:
          summary: "Prometheus watches no controller"

      # Each outage can be too short for controller_down.
      - alert: controller_restarting
        expr: changes(process_start_time_seconds{job="breathwatch-controller"}[10m]) >= 3
        labels: {service: breathwatch, priority: high}
        annotations:
          summary: "The controller {{ $labels.instance }} keeps restarting"

      # A second way out, since the way that failed may be the controller's only one.
      - alert: controller_cannot_deliver
        expr: breathwatch_alarm_active{rule="delivery_failed"} == 1
        labels: {service: breathwatch, priority: high}
        annotations:
          summary: "The controller {{ $labels.instance }} cannot pass its alarms on"

      - alert: alarm_unanswered
        expr: max by (room, rule) (breathwatch_alarm_sounding{priority="high"}) == 1
        for: 5m
        labels: {service: breathwatch, priority: high, tier: "2"}
        annotations:
          summary: '{{ or $labels.room "controller" }}: {{ $labels.rule }} has sounded for 5 minutes'

      - alert: room_not_live
        expr: max by (room, wing) (breathwatch_room_info{source=~"replay|simulated"})
        for: 1m
        labels: {service: breathwatch, priority: medium}
        annotations:
          summary: "{{ $labels.room }} shows a recording or a simulation, so nobody there is watched"

      # Its silence is the alarm.
      - alert: prometheus_heartbeat
        expr: vector(1)
        labels: {service: breathwatch}
        annotations:
          summary: "Fires for as long as Prometheus runs"

  - name: breathwatch-upkeep
    rules:
      - alert: certificate_expiring
        expr: breathwatch_certificate_expiry_timestamp_seconds{certificate="own"} - time() < 30 * 86400
        labels: {service: breathwatch, priority: maintenance}
        annotations:
          summary: "The certificate of {{ or $labels.room $labels.instance }} has under 30 days left"

      - alert: authority_expiring
        expr: min(breathwatch_certificate_expiry_timestamp_seconds{certificate="authority"}) - time() < 180 * 86400
        labels: {service: breathwatch, priority: maintenance}
        annotations:
          summary: "The certificate authority has under 180 days left"

      - alert: certificate_expiry_imminent
        expr: min(breathwatch_certificate_expiry_timestamp_seconds) - time() < 3 * 86400
        labels: {service: breathwatch, priority: medium}
        annotations:
          summary: "A certificate has under 3 days left, and then rooms go unwatched: call the technician"

      - alert: settings_refused
        expr: breathwatch_config_last_reload_successful == 0
        labels: {service: breathwatch, priority: maintenance}
        annotations:
          summary: "The controller {{ $labels.instance }} refused its new settings and runs on the old ones"

      # A node that is really down is the controller's node_offline.
      - alert: node_not_scraped
        expr: up{job="breathwatch-node"} == 0 and on (room) breathwatch_node_up == 1
        for: 5m
        labels: {service: breathwatch, priority: maintenance}
        annotations:
          summary: "{{ $labels.room }} is watched, but Prometheus cannot read its node"

      - alert: node_losing_frames
        expr: rate(breathwatch_node_lost_frames_total[5m]) > 0.01 * rate(breathwatch_node_frames_total[5m])
        for: 10m
        labels: {service: breathwatch, priority: maintenance}
        annotations:
          summary: "{{ $labels.room }} loses over 1 % of its frames: check the cable and the supply"

      - alert: node_overloaded
        expr: rate(breathwatch_node_processing_seconds_total[5m]) > 0.7
        for: 10m
        labels: {service: breathwatch, priority: maintenance}
        annotations:
          summary: "{{ $labels.room }} needs over 70 % of a core and may fall behind"

      - alert: node_restarting
        expr: changes(process_start_time_seconds{job="breathwatch-node"}[1h]) >= 3
        labels: {service: breathwatch, priority: maintenance}
        annotations:
          summary: "The node of {{ $labels.room }} keeps restarting"

      - alert: node_warning
        expr: breathwatch_node_warnings > 0
        for: 15m
        labels: {service: breathwatch, priority: maintenance}
        annotations:
          summary: "The node of {{ $labels.room }} works around a fault: see breathwatch-node status"

      - alert: alertmanager_down
        expr: up{job="alertmanager"} == 0
        for: 1m
        labels: {service: breathwatch, priority: maintenance}
        annotations:
          summary: "The Alertmanager {{ $labels.instance }} does not answer"

      - alert: notifications_failing
        expr: sum by (instance) (increase(alertmanager_notification_requests_failed_total[2m])) > 0
        for: 3m
        labels: {service: breathwatch, priority: maintenance}
        annotations:
          summary: "The Alertmanager {{ $labels.instance }} cannot reach a receiver"
