"""The middleware, errors, paging and field types of every service's REST API."""
