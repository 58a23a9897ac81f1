"""What repeats compiled steps: chains of steps, and the flows of differential equations."""
