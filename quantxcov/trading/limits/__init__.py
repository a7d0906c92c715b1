"""What a strategy asked for, beside what it got."""
