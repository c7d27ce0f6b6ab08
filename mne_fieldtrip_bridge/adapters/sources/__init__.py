"""Head models, source spaces, lead fields, estimates and volumes, both ways."""
