"""Results for all starts: certificates, their search and, apart from it, their checker."""
