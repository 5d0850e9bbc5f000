"""What the terminal shows of each job."""
