"""The web application: storage, jobs and a REST API over the library."""
