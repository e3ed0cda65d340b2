"""What stops the spread: nodes to immunise, links to close and routing to tune, against doing nothing."""
