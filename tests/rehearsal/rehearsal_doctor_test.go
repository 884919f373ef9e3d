//go:build gcloud

package rehearsal_test

import (
	"time"

	"github.com/signpost-vpn/signpost/tests/internal/cloud"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func (p *platform) doctor() Result {
	p.t.Helper()
	return p.command("doctor", "--url", p.hosting)
}

// checkDoctorPasses is for a deployment whose functions are still asleep.
func (p *platform) checkDoctorPasses() {
	t := p.t
	Contains(t, p.doctor().OK(t), "ok    Every function is active", "ok    Callers are counted by their own address", "ok    Redirects are signed", "ok    The sweep",
		"ok    The scheduled jobs are enabled", "ok    Events wait for their triggers", "ok    The database is backed up", "ok    The CPU quota",
		"ok    The panel signs in", "ok    An app signs in anonymously", "ok    FCM validates its push", "ok    The device moves", "ok    Watch has run lately")
	Equal(t, "providers and devices that the doctor left", len(p.world.All("providers"))+len(p.world.All("devices")), 0)
	const fourFifthsOfTheQuota = 16
	if woken := p.woken(); len(woken) > fourFifthsOfTheQuota {
		t.Errorf("the doctor woke %v", woken)
	}
}

// checkDoctorFindsFaults leaves the deployment broken.
func (p *platform) checkDoctorFindsFaults() {
	t := p.t
	p.deploy("--only", "SubscriptionConfig", "--trusted-proxies", "203.0.113.0/24").OK(t)
	schedule := p.google.List("databases/*/backupSchedules/*")[0]
	p.change(schedule, Object{"createTime": daysAgo(9)})
	p.addBackup("old", "(default)", daysAgo(3))
	p.addBackup("of-another", "other", daysAgo(1))
	p.change(p.google.Get(sweepJob), Object{"state": "PAUSED"})
	p.remove(p.google.Get(watchJob))
	p.change(p.google.Get("subscriptions/eventarc-push-written-sub"), Object{"ackDeadlineSeconds": 60})
	p.setCPUQuota("20000")
	p.doctor().Refused(t, "this machine is 127.0.0.1", "counted as "+hostingProxy, "--trusted-proxies",
		"none has been made for two days", "not enabled: signpost-sweep (paused), signpost-watch (missing)",
		"too short for push-written (60s)\n", region+" allows 20 vCPU")

	p.addBackup("new", "(default)", daysAgo(1))
	p.setCPUQuota("-1")
	p.remove(p.google.Get("subscriptions/eventarc-push-written-sub"))
	p.deploy("--only", "SubscriptionConfig", "--trusted-proxies", hostingRange+",127.0.0.1").OK(t)
	p.google.Set(functionPath("vpn-buy"), With(p.google.Get(functionPath("vpn-buy")), Object{"state": "FAILED"}))
	p.doctor().Refused(t, "a forged X-Forwarded-For is believed", "not active: vpn-buy (failed)",
		"the trigger of push-written has no Pub/Sub subscription", "ok    The database is backed up", "ok    The CPU quota")

	p.remove(schedule)
	p.remove(p.google.Get(cloud.CPUQuota))
	p.doctor().Refused(t, "no daily backup schedule", "no CPU quota is listed for "+region)
}

func daysAgo(n int) string { return time.Now().AddDate(0, 0, -n).UTC().Format(time.RFC3339) }

func (r *rehearsal) addBackup(id, database, taken string) {
	project, backup := "projects/"+r.project+"/", "locations/"+region+"/backups/"+id
	r.google.Set(backup, Object{"name": project + backup, "database": project + "databases/" + database, "state": "READY", "snapshotTime": taken})
}

func (r *rehearsal) setCPUQuota(milliCPUs string) {
	r.change(r.google.Get(cloud.CPUQuota), Object{"dimensionsInfos": []Object{{"applicableLocations": []string{region}, "details": Object{"value": milliCPUs}}}})
}
