"""Private: from counts to bins, masks and the depth that each bin should have."""
