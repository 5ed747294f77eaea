"""Who pays what: members' bills and the operator's account."""
