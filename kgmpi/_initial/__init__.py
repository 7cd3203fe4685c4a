"""Initial data: functions, files, random fields and exact solutions."""
