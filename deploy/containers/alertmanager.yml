# The demonstration shows its alerts and pages nobody. A wing uses ../alertmanager/alertmanager.yml.
route:
  receiver: nobody
  group_by: ["..."]
  group_wait: 0s
receivers:
  - name: nobody
