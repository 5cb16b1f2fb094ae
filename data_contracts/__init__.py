"""What valid input is: settings, calendars, file readers and validation suites."""
