"""One module a topic, each with `run(bench)`."""
