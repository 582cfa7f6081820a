"""Where a train is and how it is driven, from its reports."""
