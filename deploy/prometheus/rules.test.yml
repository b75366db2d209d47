# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 5s

tests:
  - name: One missed scrape is forgiven, and a dead controller is not
    interval: 5s
    input_series:
      - {series: 'up{job="breathwatch-controller", instance="a"}', values: 1 0 1 1 0x20}
    alert_rule_test:
      - {alertname: controller_down, eval_time: 10s, exp_alerts: []}
      - {alertname: controller_down, eval_time: 25s, exp_alerts: []}
      - alertname: controller_down
        eval_time: 30s
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: high, job: breathwatch-controller, instance: a}
            exp_annotations:
              summary: "The controller a does not answer: check its rooms by eye"
      - {alertname: controller_not_scraped, eval_time: 90s, exp_alerts: []}

  - name: No controller is listed, and Alertmanager is dead
    interval: 1m
    input_series:
      - {series: 'up{job="alertmanager", instance="a"}', values: 1 0x3}
    alert_rule_test:
      - alertname: controller_not_scraped
        eval_time: 1m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: high, job: breathwatch-controller}
            exp_annotations:
              summary: "Prometheus watches no controller"
      - {alertname: alertmanager_down, eval_time: 1m, exp_alerts: []}
      - alertname: alertmanager_down
        eval_time: 2m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: maintenance, job: alertmanager, instance: a}
            exp_annotations:
              summary: "The Alertmanager a does not answer"
      - alertname: prometheus_heartbeat
        eval_time: 0s
        exp_alerts:
          - exp_labels: {service: breathwatch}
            exp_annotations:
              summary: "Fires for as long as Prometheus runs"

  - name: Two restarts are upkeep, and three are a fault
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="breathwatch-controller", instance="a"}', values: 1 2 3 4}
      - {series: 'process_start_time_seconds{job="breathwatch-node", room="c"}', values: 1 2 3 4}
    alert_rule_test:
      - {alertname: controller_restarting, eval_time: 2m, exp_alerts: []}
      - alertname: controller_restarting
        eval_time: 3m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: high, job: breathwatch-controller, instance: a}
            exp_annotations:
              summary: "The controller a keeps restarting"
      - {alertname: node_restarting, eval_time: 2m, exp_alerts: []}
      - alertname: node_restarting
        eval_time: 3m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: maintenance, job: breathwatch-node, room: c}
            exp_annotations:
              summary: "The node of c keeps restarting"

  - name: The controller's own troubles
    interval: 1m
    input_series:
      - {series: 'breathwatch_alarm_active{instance="a", rule="delivery_failed"}', values: 0 1}
      - {series: 'breathwatch_config_last_reload_successful{instance="a"}', values: 1 0}
    alert_rule_test:
      - {alertname: controller_cannot_deliver, eval_time: 0s, exp_alerts: []}
      - alertname: controller_cannot_deliver
        eval_time: 1m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: high, instance: a, rule: delivery_failed}
            exp_annotations:
              summary: "The controller a cannot pass its alarms on"
      - {alertname: settings_refused, eval_time: 0s, exp_alerts: []}
      - alertname: settings_refused
        eval_time: 1m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: maintenance, instance: a}
            exp_annotations:
              summary: "The controller a refused its new settings and runs on the old ones"

  - name: Two controllers give one unanswered alarm, and an acknowledged one gives none
    interval: 1m
    input_series:
      - {series: 'breathwatch_alarm_sounding{instance="a", room="c", rule="no_breathing", priority="high"}', values: 1x6}
      - {series: 'breathwatch_alarm_sounding{instance="b", room="c", rule="no_breathing", priority="high"}', values: 1x6}
      - {series: 'breathwatch_alarm_sounding{instance="a", room="d", rule="no_breathing", priority="high"}', values: 1 1 0 1x3}
    alert_rule_test:
      - {alertname: alarm_unanswered, eval_time: 4m, exp_alerts: []}
      - alertname: alarm_unanswered
        eval_time: 5m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: high, tier: "2", room: c, rule: no_breathing}
            exp_annotations:
              summary: "c: no_breathing has sounded for 5 minutes"

  - name: A room that was left on the simulator
    interval: 1m
    input_series:
      - {series: 'breathwatch_room_info{room="c", source="simulated"}', values: 1x2}
      - {series: 'breathwatch_room_info{room="d", source="live"}', values: 1x2}
      - {series: 'breathwatch_room_info{room="offline"}', values: 1x2}
    alert_rule_test:
      - alertname: room_not_live
        eval_time: 1m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: medium, room: c}
            exp_annotations:
              summary: "c shows a recording or a simulation, so nobody there is watched"

  - name: Certificates pass 30 and 180 days left
    interval: 1m
    input_series:
      - {series: 'breathwatch_certificate_expiry_timestamp_seconds{certificate="own", room="c", instance="n"}', values: 2592060x3}
      - {series: 'breathwatch_certificate_expiry_timestamp_seconds{certificate="authority", instance="a"}', values: 15552060x3}
      - {series: 'breathwatch_certificate_expiry_timestamp_seconds{certificate="authority", instance="n"}', values: 15552060x3}
    alert_rule_test:
      - {alertname: certificate_expiring, eval_time: 1m, exp_alerts: []}
      - alertname: certificate_expiring
        eval_time: 2m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: maintenance, certificate: own, room: c, instance: n}
            exp_annotations:
              summary: "The certificate of c has under 30 days left"
      - {alertname: authority_expiring, eval_time: 1m, exp_alerts: []}
      - alertname: authority_expiring
        eval_time: 2m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: maintenance}
            exp_annotations:
              summary: "The certificate authority has under 180 days left"
      - {alertname: certificate_expiry_imminent, eval_time: 2m, exp_alerts: []}

  - name: A certificate passes 3 days left
    interval: 1m
    input_series:
      - {series: 'breathwatch_certificate_expiry_timestamp_seconds{certificate="own"}', values: 259260x3}
    alert_rule_test:
      - {alertname: certificate_expiry_imminent, eval_time: 1m, exp_alerts: []}
      - alertname: certificate_expiry_imminent
        eval_time: 2m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: medium}
            exp_annotations:
              summary: "A certificate has under 3 days left, and then rooms go unwatched: call the technician"

  - name: An offline node is left to the controller
    interval: 1m
    input_series:
      - {series: 'up{job="breathwatch-node", room="c"}', values: 0x6}
      - {series: 'up{job="breathwatch-node", room="d"}', values: 0x6}
      - {series: 'breathwatch_node_up{room="c"}', values: 1x6}
      - {series: 'breathwatch_node_up{room="d"}', values: 0x6}
    alert_rule_test:
      - alertname: node_not_scraped
        eval_time: 5m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: maintenance, job: breathwatch-node, room: c}
            exp_annotations:
              summary: "c is watched, but Prometheus cannot read its node"

  - name: Room c ails, and room d is just within each limit
    interval: 1m
    input_series:
      - {series: 'breathwatch_node_frames_total{room="c"}', values: 0+1000x16}
      - {series: 'breathwatch_node_frames_total{room="d"}', values: 0+1000x16}
      - {series: 'breathwatch_node_lost_frames_total{room="c"}', values: 0+11x16}
      - {series: 'breathwatch_node_lost_frames_total{room="d"}', values: 0+9x16}
      - {series: 'breathwatch_node_processing_seconds_total{room="c"}', values: 0+45x16}
      - {series: 'breathwatch_node_processing_seconds_total{room="d"}', values: 0+40x16}
      - {series: 'breathwatch_node_warnings{room="c"}', values: 1x16}
      - {series: 'breathwatch_node_warnings{room="d"}', values: 1x10 0x5}
    alert_rule_test:
      - alertname: node_losing_frames
        eval_time: 16m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: maintenance, room: c}
            exp_annotations:
              summary: "c loses over 1 % of its frames: check the cable and the supply"
      - alertname: node_overloaded
        eval_time: 16m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: maintenance, room: c}
            exp_annotations:
              summary: "c needs over 70 % of a core and may fall behind"
      - alertname: node_warning
        eval_time: 16m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: maintenance, room: c}
            exp_annotations:
              summary: "The node of c works around a fault: see breathwatch-node status"

  - name: One failed notification is forgiven
    interval: 30s
    input_series:
      - {series: 'alertmanager_notification_requests_failed_total{instance="a"}', values: 0+1x10}
      - {series: 'alertmanager_notification_requests_failed_total{instance="b"}', values: 0x3 1x6}
    alert_rule_test:
      - alertname: notifications_failing
        eval_time: 4m
        exp_alerts:
          - exp_labels: {service: breathwatch, priority: maintenance, instance: a}
            exp_annotations:
              summary: "The Alertmanager a cannot reach a receiver"
