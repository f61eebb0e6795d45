"""The value of stored water, by SDDP or SDP."""
