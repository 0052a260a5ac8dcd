"""Tests that demonstrate a reliability or an MTBF."""
