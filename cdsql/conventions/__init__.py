"""Dates, calendars, schedules, units and index families."""
