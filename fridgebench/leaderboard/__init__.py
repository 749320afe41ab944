"""The benchmark: jobs, submissions, rescoring, ranking and the published pages."""
