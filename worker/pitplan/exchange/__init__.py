"""What vehicles and workshops send each other, and the hours in which a workshop works. No I/O."""
