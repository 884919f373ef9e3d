package deploy

import (
	"context"
	"fmt"
	"slices"
)

// CheckCPUQuota confirms that the region has room for one instance of every function, at 1 vCPU each.
func (i *Inspection) CheckCPUQuota(ctx context.Context) error {
	var quota struct {
		// The more specific of these come first.
		DimensionsInfos []struct {
			ApplicableLocations []string
			Details             struct {
				MilliCPUs int64 `json:"value,string"`
			}
		}
	}
	url := cloudAPI("cloudquotas") + "/v1/projects/" + i.shell.project + "/locations/global/services/run.googleapis.com/quotaInfos/CpuAllocPerProjectRegion"
	if err := i.shell.get(ctx, url, &quota); err != nil {
		return err
	}
	for _, limit := range quota.DimensionsInfos {
		if !slices.Contains(limit.ApplicableLocations, i.region) {
			continue
		}
		const unlimited = -1
		if limit.Details.MilliCPUs == unlimited {
			return nil
		}
		allowed, needed := int(limit.Details.MilliCPUs/1000), len(i.deployed.catalog())
		if allowed < needed {
			return fmt.Errorf("%s allows %d vCPU, and one instance of each function takes %d", i.region, allowed, needed)
		}
		return nil
	}
	return fmt.Errorf("no CPU quota is listed for %s", i.region)
}
