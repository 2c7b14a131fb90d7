import { Duration } from 'aws-cdk-lib';
import * as cloudfront from 'aws-cdk-lib/aws-cloudfront';
import { Construct } from 'constructs';
import { allRoutes } from '../lambdas/manifest.ts';
import type { Config } from '../lambdas/shared/config/schema.ts';
import { CORS } from '../lambdas/shared/http/answers.ts';
import { type EdgeCache, listRoutes } from '../lambdas/shared/http/routes.ts';
import { unique } from '../lambdas/shared/lists.ts';
import { IDENTIFY_VIEWER, NORMALISE_PICTURE } from './edge-functions.ts';
import { constructId, globalNameOf } from './physical-names.ts';

type Kind = EdgeCache | 'uncached';

/** The path patterns of the routes, most specific first. The root is left to the default behaviour. */
function pathPatterns(): [string, Kind][] {
  const patterns = listRoutes(allRoutes)
    .filter(({ path }) => path !== '/')
    .map(({ path, spec: { cache } }): [string, Kind] =>
      cache ? [path.replace(/\{.*/, '*'), cache] : [path.replace(/^(\/[^/]+\/).*/, '$1*'), 'uncached'],
    );
  return [...new Map(patterns)].sort(([a], [b]) => b.length - a.length || a.localeCompare(b));
}

/** How CloudFront treats each path: what is in the cache key, what reaches the origin, what is added. */
export class EdgeBehaviours extends Construct {
  readonly byDefault: cloudfront.BehaviorOptions;
  readonly byPattern: Record<string, cloudfront.BehaviorOptions>;
  private readonly config: Config;

  constructor(
    scope: Construct,
    id: string,
    { config, origin }: { readonly config: Config; readonly origin: cloudfront.IOrigin },
  ) {
    super(scope, id);
    this.config = config;
    const common = {
      origin,
      allowedMethods: cloudfront.AllowedMethods.ALLOW_ALL,
      viewerProtocolPolicy: cloudfront.ViewerProtocolPolicy.REDIRECT_TO_HTTPS,
      responseHeadersPolicy: this.responseHeaders(),
    };
    const behaviours: Record<Kind, cloudfront.BehaviorOptions> = {
      names: { ...common, cachePolicy: this.cachePolicy('names') },
      profiles: { ...common, cachePolicy: this.cachePolicy('profiles') },
      site: { ...common, cachePolicy: this.cachePolicy('site') },
      pictures: {
        ...common,
        cachePolicy: this.cachePolicy('pictures'),
        functionAssociations: this.onRequest('pictures', NORMALISE_PICTURE),
      },
      uncached: {
        ...common,
        cachePolicy: cloudfront.CachePolicy.CACHING_DISABLED,
        // Forwards Authorization. The viewer's Host would make API Gateway refuse the request.
        originRequestPolicy: cloudfront.OriginRequestPolicy.ALL_VIEWER_EXCEPT_HOST_HEADER,
        functionAssociations: this.onRequest('viewer', IDENTIFY_VIEWER),
      },
    };
    this.byDefault = behaviours.site;
    this.byPattern = Object.fromEntries(pathPatterns().map(([pattern, kind]) => [pattern, behaviours[kind]]));
  }

  /** Keyed on the query parameters that the routes declare. The origin's Cache-Control sets the time. */
  private cachePolicy(cache: EdgeCache): cloudfront.CachePolicy {
    const parameters = unique(
      listRoutes(allRoutes).flatMap(({ spec }) =>
        spec.cache === cache ? Object.keys(spec.query?.shape ?? {}) : [],
      ),
    );
    const isText = cache !== 'pictures';
    return new cloudfront.CachePolicy(this, `${constructId(cache)}Cache`, {
      cachePolicyName: globalNameOf(this.config, cache),
      minTtl: Duration.seconds(0),
      defaultTtl: Duration.seconds(0),
      maxTtl: Duration.days(365),
      queryStringBehavior:
        parameters.length > 0 ? cloudfront.CacheQueryStringBehavior.allowList(...parameters) : undefined,
      headerBehavior: isText ? undefined : cloudfront.CacheHeaderBehavior.allowList('Accept'),
      enableAcceptEncodingGzip: isText,
      enableAcceptEncodingBrotli: isText,
    });
  }

  private onRequest(name: string, code: string): cloudfront.FunctionAssociation[] {
    const edgeFunction = new cloudfront.Function(this, `${constructId(name)}Function`, {
      functionName: globalNameOf(this.config, name),
      runtime: cloudfront.FunctionRuntime.JS_2_0,
      code: cloudfront.FunctionCode.fromInline(code),
    });
    return [{ function: edgeFunction, eventType: cloudfront.FunctionEventType.VIEWER_REQUEST }];
  }

  private responseHeaders(): cloudfront.ResponseHeadersPolicy {
    return new cloudfront.ResponseHeadersPolicy(this, 'Headers', {
      responseHeadersPolicyName: globalNameOf(this.config, 'headers'),
      // The handlers set CORS. This covers API Gateway's own errors, and never doubles a header.
      corsBehavior: {
        accessControlAllowOrigins: ['*'],
        accessControlAllowMethods: CORS.methods,
        accessControlAllowHeaders: CORS.requestHeaders,
        accessControlExposeHeaders: CORS.exposedHeaders,
        accessControlAllowCredentials: false,
        originOverride: false,
      },
      securityHeadersBehavior: {
        // Not for subdomains, which are not Roost's to decide.
        strictTransportSecurity: { accessControlMaxAge: Duration.days(365), override: true },
        contentTypeOptions: { override: true },
        frameOptions: { frameOption: cloudfront.HeadersFrameOption.DENY, override: true },
        referrerPolicy: { referrerPolicy: cloudfront.HeadersReferrerPolicy.NO_REFERRER, override: true },
      },
    });
  }
}
