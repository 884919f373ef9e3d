package deploy

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v5"
)

// absence is how gcloud, and then firebase, say that the thing asked for does not exist.
var absence = regexp.MustCompile(`(?m)^ERROR: \(gcloud[\w.-]+\) NOT_FOUND: |could not find site \\?"`)

func isAbsence(err error) bool { return err != nil && absence.MatchString(err.Error()) }

// trouble is a failure that deploy knows by its words.
type trouble struct {
	words *regexp.Regexp
	// awaited is what deploy waits for. It is empty if waiting cannot help.
	awaited string
	// advice is for the operator, at once or when the wait is over.
	advice string
}

// lineIn returns the line of an error by which the trouble was known.
func (t trouble) lineIn(err error) string {
	if t.words == nil {
		return ""
	}
	for line := range strings.Lines(err.Error()) {
		if t.words.MatchString(line) {
			return strings.TrimSpace(line)
		}
	}
	return ""
}

const runAgain = "Run deploy again later; it goes on where it stopped."

// troubles are tried in order.
var troubles = []trouble{
	{
		words: regexp.MustCompile(`do not belong to a permitted customer|allowedPolicyMember`),
		advice: "An organisation policy forbids public functions, and Hosting can call no others. " +
			"Have this project exempted from domain restricted sharing (iam.allowedPolicyMemberDomains), then run deploy again.",
	},
	{
		words:  regexp.MustCompile(`(?i)billing account .* (is not found|is not open|is disabled)|billing must be enabled`),
		advice: "Link a billing account to the project, then run deploy again.",
	},
	{
		words:   regexp.MustCompile(`has not been used in project`),
		awaited: "a newly enabled API",
		advice:  "Check that the API named above is enabled. A run without --only enables it.",
	},
	{
		words:  regexp.MustCompile(`has not accepted the Firebase Terms|(?s:Failed to add Firebase.*HTTP Error: 403)`),
		advice: "Accept Firebase's terms at https://console.firebase.google.com with the account of `firebase login`, which must own the project. Then run deploy again.",
	},
	{
		words:   regexp.MustCompile(`Quota exceeded for total allowable CPU`),
		awaited: "room in the region's CPU quota",
		advice:  "Run deploy again with --parallel 2, or ask for more of Cloud Run's \"Total CPU allocation\" under IAM & Admin, Quotas.",
	},
	{
		words:  regexp.MustCompile(`maxScale may not exceed|Max instances must be set to`),
		advice: "The region's quota allows fewer instances than the catalog asks for. Ask for more under IAM & Admin, Quotas.",
	},
	{
		words:   regexp.MustCompile(`Quota exceeded for quota metric .* per minute`),
		awaited: "the next minute's quota of requests",
		advice:  "Run deploy again with --parallel 2.",
	},
	{
		words:   regexp.MustCompile(`Access to bucket \S+ denied`),
		awaited: "the build account's right to read the source",
		advice:  "Check that signpost-build has the role Storage Object Viewer. " + runAgain,
	},
	{
		words:   regexp.MustCompile(`Unable to retrieve the repository metadata`),
		awaited: "Cloud Functions' right to use Artifact Registry",
		advice:  "Check that Google's account service-NUMBER@gcf-admin-robot has the role Cloud Functions Service Agent. " + runAgain,
	},
	{
		words:   regexp.MustCompile(`(?i)service account \S+ (was not found|does not exist)`),
		awaited: "a new service account to be known everywhere",
		advice:  "Check that the account named above exists. A run without --only creates it.",
	},
	{
		words:   regexp.MustCompile(`(?i)service agent|propagat`),
		awaited: "new rights to be known everywhere",
		advice:  runAgain,
	},
	{
		words:   regexp.MustCompile(`Cannot find metric`),
		awaited: "Cloud Monitoring to know a new project's metrics",
		advice:  "Signpost is running, but without all of its alerts. " + runAgain,
	},
	{
		words:   regexp.MustCompile(`(?i)concurrent policy changes|unable to queue the operation`),
		awaited: "another change to end",
		advice:  runAgain,
	},
	{
		words:   regexp.MustCompile(`(?i)UNAVAILABLE: |status=\[503\]|HTTP Error: 503|try again`),
		awaited: "Google to get over a passing fault",
		advice:  runAgain,
	},
	{
		words:  regexp.MustCompile(`PERMISSION_DENIED|status=\[403\]|HTTP Error: 403|does not have permission`),
		advice: "Check the project's id, and that the accounts of `gcloud auth login` and `firebase login` have the Owner role on it.",
	},
}

// notYet is the error of a check that found something still under way. It names that thing.
type notYet string

func (n notYet) Error() string { return "gave up waiting for " + string(n) }

// diagnosed is an error that has had its wait, and carries its advice.
type diagnosed struct {
	error
	advice string
}

func (d diagnosed) Error() string { return d.error.Error() + "\n\n" + d.advice }
func (d diagnosed) Unwrap() error { return d.error }

// diagnose returns the zero trouble if there is nothing to wait for or to add.
func diagnose(err error) trouble {
	if _, already := errors.AsType[diagnosed](err); already {
		return trouble{}
	}
	if awaited, ok := errors.AsType[notYet](err); ok {
		return trouble{awaited: string(awaited), advice: runAgain}
	}
	for _, t := range troubles {
		if t.words.MatchString(err.Error()) {
			return t
		}
	}
	return trouble{}
}

// patiently repeats try while it fails in a way that passes, for as long as the shell's patience lasts.
func (s *shell) patiently(ctx context.Context, try func() error) error {
	pauses := &backoff.ExponentialBackOff{InitialInterval: 2 * time.Second, Multiplier: 2, MaxInterval: 30 * time.Second, RandomizationFactor: 0.2}
	deadline := time.Now().Add(s.patience)
	for {
		err := try()
		if err == nil {
			return nil
		}
		t := diagnose(err)
		if t.advice == "" {
			return err
		}
		if t.awaited == "" || !time.Now().Before(deadline) {
			return diagnosed{err, t.advice}
		}
		// Showing Google's words lets the operator stop a wait that will not help.
		if line := t.lineIn(err); line != "" {
			s.note("Google says: %s", line)
		}
		pause := pauses.NextBackOff()
		s.note("Waiting for %s; trying again in %s.", t.awaited, pause.Round(time.Second))
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return fmt.Errorf("wait for %s: %w", t.awaited, ctx.Err())
		}
	}
}
