"""Running a real site: the controller, its state, and the service around it."""
