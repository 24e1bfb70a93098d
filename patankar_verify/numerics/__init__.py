"""Systems, arithmetic, the stage solve and exact solutions."""
