// The mean over an overlap of a profile that is fitted there and then, for a source whose terms no texture can hold.

#import shared/frames
#import shared/profile/fit
#import shared/profile/terms

fn fetch_over(place: Place, means: Means) -> Accumulator {
    return accumulator_of(mean_bits(fit_profile(place), means));
}
