"""What several models share in fitting and scoring. The models themselves are one folder up."""
