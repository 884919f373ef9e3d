package delivery

import (
	"testing"
	"time"
)

func TestRetriesAreSpreadOut(t *testing.T) {
	for attempts, least := range map[int]time.Duration{0: 10 * time.Second, 1: 20 * time.Second, 99: 5 * time.Minute} {
		seen := map[time.Duration]bool{}
		for range 100 {
			pause := retryPause(attempts, time.Second)
			seen[pause] = true
			if pause < least || pause > least*3/2 {
				t.Fatalf("after %d attempts the pause is %s, want %s and up to half as much again", attempts, pause, least)
			}
		}
		if len(seen) < 50 {
			t.Errorf("100 pauses took only %d values", len(seen))
		}
	}
}
