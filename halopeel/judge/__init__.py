"""What a judge is asked, and how its replies are read and checked. Nothing here sends a request."""
