"""From risks to alerts to figures. Nothing here knows about models; docs/scoring.md has the rules."""
