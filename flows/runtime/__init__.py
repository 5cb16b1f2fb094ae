"""All that touches Prefect's internals: its server, task runners, deployment, logs and notifications."""
