"""Events: `public` ones are a promise to subscribers, `internal` ones may change freely."""
