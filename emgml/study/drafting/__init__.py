"""From a lab's folder to the rows of a manifest."""
