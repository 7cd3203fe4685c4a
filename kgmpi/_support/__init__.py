"""What every layer needs: errors, collective failure, exact time, expressions and units."""
