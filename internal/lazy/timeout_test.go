package lazy

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestATimeoutCountsFromItsStartHoweverLateItIsWaitedOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		started := time.Now()
		ctx, cancel := WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		time.Sleep(3 * time.Second)
		child, cancelChild := context.WithTimeout(ctx, time.Minute)
		defer cancelChild()
		<-child.Done()
		if took := time.Since(started); took != 5*time.Second || !errors.Is(child.Err(), context.DeadlineExceeded) {
			t.Errorf("it ended after %s with %v", took, child.Err())
		}
	})
}

func TestATimeoutEndsWhenItOrItsParentIsCancelled(t *testing.T) {
	parent, cancelParent := context.WithCancel(t.Context())
	orphan, cancelOrphan := WithTimeout(parent, time.Hour)
	defer cancelOrphan()
	cancelParent()
	unused, cancelUnused := WithTimeout(t.Context(), time.Hour)
	cancelUnused()
	used, cancelUsed := WithTimeout(t.Context(), time.Hour)
	_ = used.Done()
	cancelUsed()
	for i, ctx := range []context.Context{orphan, unused, used} {
		if !errors.Is(ctx.Err(), context.Canceled) {
			t.Errorf("context %d has the error %v", i, ctx.Err())
		}
	}
}
