"""The state of one worker process. It knows no web framework, and is touched only from the event loop."""
