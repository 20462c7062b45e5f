"""All that a sceptic must read: the model, its algebra and the checker."""
