"""What a Cox model shows beyond its hazard ratios: curves, checks and absolute risks."""
