package deploy

import (
	"context"
	"maps"
	"slices"
)

// removeRetired deletes the functions that deploy made for another release, with their jobs.
// Left alone, their triggers and schedules would go on running that release's code.
func (d *deployment) removeRetired(ctx context.Context) error {
	for _, service := range slices.Sorted(maps.Keys(d.deployed)) {
		if _, current := inCatalog(service); current {
			continue
		}
		d.note("%s is not part of this release.", service)
		hasJob, err := d.find(ctx, d.scheduler("describe", service, "--format=json"), new(any))
		if err != nil {
			return err
		}
		if hasJob {
			if err := d.run(ctx, d.scheduler("delete", service)); err != nil {
				return err
			}
		}
		if err := d.run(ctx, d.gcloud("functions delete", service, "--gen2", "--region="+d.Region)); err != nil {
			return err
		}
	}
	return nil
}
