"""What outlasts the process: open alarms, the audit trail, the outbox and history."""
