# Put your own services in the receivers at the end. Until then every notification fails, and
# `notifications_failing` says so.
#
# Alertmanager's defaults hold a new alert for 30 s, and one that joins a group for 5 min. Here
# each alert is its own group and goes at once. Nothing is inhibited.
route:
  receiver: staff  # so that an alert which no route below expects still reaches someone
  group_by: ["..."]
  group_wait: 0s
  group_interval: 1s  # the longest wait of an alarm that returns just after it ended
  repeat_interval: 2m
  routes:
    - matchers: ['alertname="breathwatch_heartbeat"']
      receiver: controller-heartbeat
      group_interval: 10s
      repeat_interval: 20s
    - matchers: ['alertname="prometheus_heartbeat"']
      receiver: prometheus-heartbeat
      group_interval: 10s
      repeat_interval: 20s

    # Nobody answered in time: call the person in charge as well.
    - matchers: ['priority=~"high|medium"', 'tier=~"[1-9][0-9]*"']
      receiver: in-charge
      continue: true

    - matchers: ['priority="high"']
      receiver: staff
    - matchers: ['priority="medium"']
      receiver: staff
      repeat_interval: 10m
    - matchers: ['priority="low"']
      receiver: staff
      repeat_interval: 4h
    - matchers: ['priority="maintenance"']
      receiver: technician
      group_by: [alertname]
      group_wait: 30s
      group_interval: 5m
      repeat_interval: 24h

# Staff are never sent "resolved": the alarms of a controller that has died expire, and would look so.
receivers:
  - name: staff
    webhook_configs:
      - {url: "https://pager.example/staff", send_resolved: false}
  - name: in-charge
    webhook_configs:
      - {url: "https://pager.example/in-charge", send_resolved: false}
  - name: technician
    webhook_configs:
      - {url: "https://pager.example/technician", send_resolved: true}
  # A service on another machine, which calls someone when these stop arriving.
  - name: controller-heartbeat
    webhook_configs:
      - {url: "https://pager.example/controller-heartbeat", send_resolved: false}
  - name: prometheus-heartbeat
    webhook_configs:
      - {url: "https://pager.example/prometheus-heartbeat", send_resolved: false}
