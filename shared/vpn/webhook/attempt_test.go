package webhook

import (
	"testing"
	"time"
)

func TestRetriesSpanThreeDays(t *testing.T) {
	var total time.Duration
	for _, pause := range pauses {
		total += pause
	}
	if pauses[0] > longestSleep || total < 72*time.Hour {
		t.Errorf("the first retry is after %s and the last after %s", pauses[0], total)
	}
}
